/* A search that usually ends within a few bytes, so that a call through `struct simd` would cost more than
 * the search. It uses only what every CPU of an architecture has. */
#ifndef GPUGREP_BASE_SIMD_SHORT_SEARCH_H
#define GPUGREP_BASE_SIMD_SHORT_SEARCH_H

#include <string.h>

#include "base/bits.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

/* The first byte that is `one` or `other`. If there is none before `end`, it returns `end` or a little more.
 * It reads up to 16 bytes past `end`. */
static inline const uint8_t *find_either(const uint8_t *at, const uint8_t *end, uint8_t one, uint8_t other)
{
    typedef uint8_t sixteen __attribute__((vector_size(16)));
    for (sixteen bytes; at < end; at += sizeof bytes) {
        memcpy(&bytes, at, sizeof bytes);
        sixteen found = (sixteen)((bytes == one) | (bytes == other));
#ifdef __SSE2__
        unsigned mask = (unsigned)_mm_movemask_epi8((__m128i)found);
        if (mask)
            return at + lowest_bit(mask);
#else
        uint64_t halves[2];
        memcpy(halves, &found, sizeof halves);
        if (halves[0] | halves[1])
            return at + (halves[0] ? lowest_bit(halves[0]) : 64 + lowest_bit(halves[1])) / 8;
#endif
    }
    return at;
}

#endif
