/* The size of a Bloom filter of grams. It has every literal's gram added, so it can only pass too much. */
#ifndef GPUGREP_MATCH_PREFILTER_GRAMS_H
#define GPUGREP_MATCH_PREFILTER_GRAMS_H

#include "base/simd/simd.h"

/* A Bloom filter's shape for this many grams of this many bytes; longer ones are cut to GRAM_MAX. */
struct gram_filter gram_filter_for(size_t count, uint32_t length, bool caseless);

static inline size_t gram_filter_size(const struct gram_filter *filter)
{
    return sizeof(uint32_t) << (32 - filter->shift);
}

#endif
