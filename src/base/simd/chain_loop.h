/* Part of loops.h: the chain filter. Vectors make the hashes and read the verdicts; between them, each byte
 * costs a load and an OR. It goes a piece at a time, which leaves the first-level cache to the table. */

enum { PIECE_WORDS = 8, PIECE_BYTES = PIECE_WORDS * 64 };

typedef uint16_t vector16 __attribute__((vector_size(VECTOR_BYTES)));

/* Those of the even and the odd positions. */
INLINE void hash_piece(const struct chain_filter *filter, const uint8_t *text, size_t length,
                       uint16_t *indexes)
{
    for (size_t at = 0; at < length; at += VECTOR_BYTES) {
        fetch_ahead(text + at);
        UNROLL for (size_t phase = 0; phase < 2; phase++)
        {
            vector16 hash =
                         ((vector16)load(text + at + phase) & filter->mask) * (uint16_t)CHAIN_FIRST_FACTOR +
                         ((vector16)load(text + at + phase + 1) & filter->mask) * (uint16_t)CHAIN_LAST_FACTOR,
                     index = hash >> filter->shift;
            memcpy(indexes + (phase * PIECE_BYTES + at) / 2, &index, sizeof index);
        }
    }
}

/* `refused` has the buckets that are ruled out so far at the next three starts, and so has the result. Each
 * four entries are joined by themselves, so that no load waits for more than three others. */
INLINE uint64_t link_word(const uint64_t *entries, const uint16_t *indexes, uint64_t refused,
                          uint8_t *verdicts)
{
    _Pragma("GCC unroll 16") for (size_t first = 0; first < 64; first += CHAIN_LINKS)
    {
        uint64_t joined = 0;
        UNROLL for (size_t at = first; at < first + CHAIN_LINKS; at++)
        {
            uint64_t shifted;
            memcpy(&shifted,
                   (const uint8_t *)(entries + indexes[at % 2 * PIECE_BYTES / 2 + at / 2]) - at % CHAIN_LINKS,
                   sizeof shifted);
            joined |= shifted;
            __asm__("" : "+r"(joined)); /* or the compiler would spend a register and a step on each load */
        }
        refused |= joined;
        memcpy(verdicts + first, &refused, CHAIN_LINKS);
        refused = joined >> 8 * CHAIN_LINKS;
    }
    return refused;
}

static TARGET uint64_t chain(const struct chain_filter *shared, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    const struct chain_filter filter = *shared;
    uint16_t indexes[PIECE_BYTES] __attribute__((aligned(64)));
    uint8_t verdicts[PIECE_BYTES] __attribute__((aligned(64)));
    uint64_t refused = chain_begin(&filter, text);
    for (size_t word = 0; word < words; word += PIECE_WORDS) {
        size_t length = 64 * (words - word < PIECE_WORDS ? words - word : PIECE_WORDS);
        hash_piece(&filter, text + word * 64 + CHAIN_LINKS - 1, length, indexes);
        for (size_t at = 0; at < length; at += 64)
            refused = link_word(filter.entries + 1, indexes + at / 2, refused, verdicts + at);
        for (size_t at = 0; at < length; at += VECTOR_BYTES)
            store_mask(out + word, at, ~equal_mask(load(verdicts + at), splat(0xff)));
    }
    return summarise(out, words);
}
