/* A search that usually ends within a few bytes, so that a call through `struct simd` would cost more than
 * the search. It uses only what every CPU of an architecture has. */
#ifndef GPUGREP_BASE_SIMD_SHORT_SEARCH_H
#define GPUGREP_BASE_SIMD_SHORT_SEARCH_H

#include <string.h>

#include "base/bits.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

typedef uint8_t sixteen_bytes __attribute__((vector_size(16)));

static inline sixteen_bytes load_sixteen(const uint8_t *at)
{
    sixteen_bytes bytes;
    memcpy(&bytes, at, sizeof bytes);
    return bytes;
}

/* Of the result of a comparison: the place of the first byte for which it holds, or 16. */
static inline unsigned first_of_sixteen(sixteen_bytes found)
{
#ifdef __SSE2__
    unsigned mask = (unsigned)_mm_movemask_epi8((__m128i)found);
    return mask ? lowest_bit(mask) : 16;
#else
    uint64_t halves[2];
    memcpy(halves, &found, sizeof halves);
    return halves[0] ? lowest_bit(halves[0]) / 8 : halves[1] ? 8 + lowest_bit(halves[1]) / 8 : 16;
#endif
}

/* The first byte that is `one` or `other`. If there is none before `end`, it returns `end` or a little more.
 * It reads up to 16 bytes past `end`. */
static inline const uint8_t *find_either(const uint8_t *at, const uint8_t *end, uint8_t one, uint8_t other)
{
    for (; at < end; at += 16) {
        sixteen_bytes bytes = load_sixteen(at);
        unsigned first = first_of_sixteen((sixteen_bytes)((bytes == one) | (bytes == other)));
        if (first < 16)
            return at + first;
    }
    return at;
}

#endif
