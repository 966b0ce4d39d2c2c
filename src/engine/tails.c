#include "engine/tails.h"

enum { LONGEST_REACH = 32, BITS_A_LITERAL = 5 /* as a power of two */ };

/* It reads up to seven bytes before `start`, and leaves them out. */
static inline size_t bit_of(const struct tails *tails, const struct pfac_lane *lane, const uint8_t *start)
{
    uint32_t root = gram_hash_at(&lane->filter, start) >> lane->root_shift;
    unsigned length = tails->lengths[root];
    uint64_t tail;
    memcpy(&tail, start + length - sizeof tail, sizeof tail);
    tail = (tail & tails->mask) >> (64 - 8 * MIN(length, sizeof tail));
    return (tail ^ (uint64_t)root << 24) * 0x9e3779b97f4a7c15U >> tails->shift;
}

struct tails tails_build(const struct filtered_literals *literals, const struct pfac_lane *lane)
{
    const struct ids *members = &literals->lanes[0].members;
    size_t roots = (size_t)1 << (32 - lane->root_shift);
    unsigned width = bit_width(members->count) + BITS_A_LITERAL;
    struct tails tails = {memset(allocate(roots, 1), LONGEST_REACH, roots),
                          allocate(bitmap_words((size_t)1 << width), sizeof(uint64_t)),
                          literals->caseless ? 0xdfdfdfdfdfdfdfdfU : UINT64_MAX, 64 - width};
    for (size_t i = 0; i < members->count; i++) {
        const struct pfac_state *state = &literals->states[members->items[i]];
        uint8_t *length =
            &tails.lengths[gram_hash_at(&lane->filter, literals->table + state->text) >> lane->root_shift];
        *length = (uint8_t)MIN(*length, state->depth);
    }
    for (size_t i = 0; i < members->count; i++)
        bit_set(tails.bits, bit_of(&tails, lane, literals->table + literals->states[members->items[i]].text));
    return tails;
}

void tails_free(struct tails *tails)
{
    free(tails->lengths);
    free(tails->bits);
}

size_t tails_thin_out(const struct tails *tails, const struct pfac_lane *lane, const uint8_t *block,
                      uint16_t *offsets, size_t count)
{
    const struct tails own = *tails;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = offsets[kept] = offsets[i];
        kept += bit_test(own.bits, bit_of(&own, lane, block + offset));
    }
    return kept;
}
