#include "match/prefilter/tails.h"

enum { QUICKLY_BUILT = 256 << 10, LONGEST_REACH = 32, BITS_A_LITERAL = 5 /* as a power of two */ };

/* A large tier takes long to go through again, and needs it only if its grams are short. */
bool tails_repay_building(const struct tier_literals *tier)
{
    return tier->members.count <= QUICKLY_BUILT || tier->shortest < GRAM_MAX;
}

struct tail_filter tails_build(const struct filtered_literals *literals, const struct pfac_tier *tier)
{
    const struct ids *members = &literals->tiers[0].members;
    size_t slots = (size_t)1 << (32 - tier->root_shift);
    unsigned width = bit_width(members->count) + BITS_A_LITERAL;
    struct tail_filter tails = {.grams = tier->filter,
                                .lengths = memset(allocate(slots, 1), LONGEST_REACH, slots),
                                .bits = allocate(bitmap_words((size_t)1 << width), sizeof(uint64_t)),
                                .mask = literals->caseless ? 0xdfdfdfdfdfdfdfdfU : UINT64_MAX,
                                .shift = 64 - width};
    tails.grams.shift = tier->root_shift;
    for (size_t i = 0; i < members->count; i++) {
        const struct pfac_state *state = &literals->states[members->items[i]];
        uint8_t *length =
            &tails.lengths[gram_hash_at(&tails.grams, literals->table + state->text) >> tails.grams.shift];
        *length = (uint8_t)MIN(*length, state->depth);
    }
    for (size_t i = 0; i < members->count; i++)
        bit_set(tails.bits, tail_bit(&tails, literals->table + literals->states[members->items[i]].text));
    return tails;
}

void tails_free(struct tail_filter *tails)
{
    free(tails->lengths);
    free(tails->bits);
}
