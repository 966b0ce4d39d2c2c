#include "match/prefilter/grams.h"

#include "base/memory.h"

/* Sparse while that is free, in the first-level cache; then 32 bits a gram; then no larger than 4 MiB. */
struct gram_filter gram_filter_for(size_t count, uint32_t length, bool caseless)
{
    uint64_t mask = (caseless ? 0xdfdfdfdfdfdfdfdfU : UINT64_MAX) >> (64 - 8 * MIN(length, GRAM_MAX));
    unsigned bits = bit_width(count);
    bits = MIN(MAX(MIN(bits + 3, 11), bits - 1), 20);
    return (struct gram_filter){
        .low_mask = (uint32_t)mask, .high_mask = (uint32_t)(mask >> 32), .shift = 32 - bits, .words = 0};
}
