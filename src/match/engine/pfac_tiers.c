#include "match/engine/pfac_tiers.h"

enum {
    GOOD_ENOUGH_GRAM = 6, /* literals this long can share a tier with longer ones */
    MANY = 1000,          /* this many short grams are a good share of those in a text like them */
    BITS_A_BYTE = 3,      /* that a byte of such a text tells */
};

static size_t count_between(const size_t *counts, unsigned shortest, unsigned end)
{
    size_t count = 0;
    for (unsigned length = shortest; length < end; length++)
        count += counts[length];
    return count;
}

/* Long grams allow a stride, so the last tier usually starts at the longest. But if that leaves too many in
 * the tier before, it starts where the two together pass least. */
static unsigned start_of_last_tier(const size_t *counts, unsigned shortest)
{
    unsigned best = GRAM_MAX;
    uint64_t least = UINT64_MAX;
    for (unsigned start = GOOD_ENOUGH_GRAM;
         start <= GRAM_MAX && count_between(counts, shortest, GRAM_MAX) > MANY; start++) {
        uint64_t passed =
            ((uint64_t)count_between(counts, shortest, start) << BITS_A_BYTE * (GRAM_MAX - shortest)) +
            ((uint64_t)count_between(counts, start, MAX_LITERAL + 1) << BITS_A_BYTE * (GRAM_MAX - start));
        best = passed < least ? start : best;
        least = MIN(least, passed);
    }
    return best;
}

uint32_t divide_into_tiers(const struct literal_set *literals, struct tier_literals tiers[PFAC_MAX_TIERS])
{
    size_t counts[MAX_LITERAL + 1] = {0};
    uint32_t tier_of[MAX_LITERAL + 1], count = 0;
    for (uint32_t id = 0; id < literals->count; id++)
        counts[literals->items[id].length]++;
    for (uint32_t length = 1, next_tier = 1; length <= MAX_LITERAL; length++) {
        if (counts[length] > 0 && length >= next_tier) {
            tiers[count++].shortest = length;
            next_tier = length >= GOOD_ENOUGH_GRAM ? NO_ID
                        : length < 2               ? 2
                        : length < 4               ? 4
                                                   : start_of_last_tier(counts, length);
        }
        tier_of[length] = count - 1;
    }
    for (uint32_t id = 0; id < literals->count; id++)
        ARRAY_PUSH(tiers[tier_of[literals->items[id].length]].members, id);
    return count;
}
