/* The loops over a filter's candidates. They are plain C, and are built for each instruction set so that
 * they can use the bit instructions that come with it. None has a branch that depends on the text. */

/* It takes four bits at a time, since a branch for each would be mispredicted. */
static TARGET size_t list(const uint64_t *bitmap, uint64_t summary, size_t base, uint16_t *offsets)
{
    uint16_t *end = offsets;
    for (; summary; summary &= summary - 1) {
        size_t word = lowest_bit(summary), first = base + word * 64;
        uint64_t bits = bitmap[word];
        uint16_t *next = end;
        end += __builtin_popcountll(bits);
        do {
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++, bits &= bits - 1)
                *next++ = (uint16_t)(first + trailing_zeros(bits));
        } while (bits);
    }
    return (size_t)(end - offsets);
}

static TARGET size_t keep_pairs(const struct pair_filter *filter, const uint8_t *text, uint16_t *offsets,
                                size_t count)
{
    const struct pair_filter own = *filter;
    size_t kept = 0;
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = offsets[kept] = offsets[i];
        kept += bit_test(own.bits, pair_at(own.mask, text + offset));
    }
    return kept;
}

static TARGET size_t keep_grams(const struct gram_filter *filter, const uint32_t *words, const uint8_t *text,
                                const uint16_t *offsets, size_t count, uint16_t *kept_offsets)
{
    const struct gram_filter own = *filter;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = kept_offsets[kept] = offsets[i];
        kept += gram_is_present(&own, words, gram_hash_at(&own, text + offset));
    }
    return kept;
}

static TARGET size_t keep_tails(const struct tail_filter *filter, const uint8_t *text, uint16_t *offsets,
                                size_t count)
{
    const struct tail_filter own = *filter;
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = offsets[kept] = offsets[i];
        kept += bit_test(own.bits, tail_bit(&own, text + offset));
    }
    return kept;
}
