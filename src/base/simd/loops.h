/* The vector loops, written once. The file that includes this defines these:
 *
 *   VECTOR_BYTES, and the types `vector` (of bytes), `vector32` and `vector64`
 *   TARGET                  the attribute of a function
 *   table_of(bytes)         16 bytes, ready for look_up
 *   look_up(table, index)   for indexes below 16; 0 where the index has its top bit set
 *   LOOK_UP_IGNORES         the bits of an index that look_up pays no heed to
 *   equal_mask(a, b)        a bit for each byte that is the same in both
 *   overlap_mask(a, b)      ... in which they share a bit
 *   disjoint_mask(a, b)     ... in which they share none
 *   top_mask(v)             ... that has its top bit set
 *   nonzero_words(v)        a bit for each word of a `vector64` that is not zero
 *   odd_mask(v)             a bit for each word of a `vector32` that is odd
 *   next_words(a, b)        all words of a `vector64` but the first, and then the first of another
 *   previous_words(a, b)    the last word of a `vector64`, and then all of another but its last
 *   below_words(a, b)       a bit for each word of one that is less than the other's
 *   rotate(v, n)            words whose lowest bit is bit n % 32 of those of v
 *   trailing_zeros(word)    of a number; anything for 0
 *   sum_eights(v)           a `vector64` of the sums of each eight bytes
 *   minimum(a, b)           of each byte
 *   average(a, b)           of each byte, rounded up
 *
 * and, where a vector has 16 words, these:
 *
 *   gather(table, v)        the words at those indexes
 *   look_up_words(pair, v)  word v % 32 of two vectors
 *   sum_products(v, n)      of the signed halves of each word and those of a number */
#include "base/bits.h"

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")

/* Calls a function with `count` as a constant, so that it gets a copy of its loop for each. */
#define WITH_COUNT_TO_3(count, function, ...)                                                                \
    ((count) == 1   ? function(1, __VA_ARGS__)                                                               \
     : (count) == 2 ? function(2, __VA_ARGS__)                                                               \
                    : function(3, __VA_ARGS__))
#define WITH_COUNT_TO_4(count, function, ...)                                                                \
    ((count) == 4 ? function(4, __VA_ARGS__) : WITH_COUNT_TO_3(count, function, __VA_ARGS__))
#define WITH_COUNT_TO_6(count, function, ...)                                                                \
    ((count) == 6   ? function(6, __VA_ARGS__)                                                               \
     : (count) == 5 ? function(5, __VA_ARGS__)                                                               \
                    : WITH_COUNT_TO_4(count, function, __VA_ARGS__))

INLINE vector load(const void *bytes)
{
    vector loaded;
    memcpy(&loaded, bytes, sizeof loaded);
    return loaded;
}

INLINE vector splat(uint8_t byte)
{
    return (vector){0} + byte;
}

INLINE vector high_nibbles(vector bytes)
{
    return (vector)((vector64)bytes >> 4) & 15;
}

/* The text has just been copied into the second-level cache, from which unaligned loads are slow. */
INLINE void fetch_ahead(const uint8_t *text)
{
    __builtin_prefetch(text + 512);
}

/* Puts the mask of the vector that starts `part` bytes into a word's text in its place. */
INLINE void store_mask(uint64_t *word, size_t part, uint64_t mask)
{
    memcpy((uint8_t *)word + part / 8, &mask, VECTOR_BYTES / 8);
}

/* It takes far fewer instructions to do this afterwards than word by word. */
INLINE uint64_t summarise(const uint64_t *out, size_t words)
{
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word += VECTOR_BYTES / 8)
        summary |= nonzero_words((vector64)load(out + word)) << word;
    return summary & UINT64_MAX >> (BLOCK_WORDS - words);
}

#include "base/simd/byte_loops.h"
#include "base/simd/class_loop.h"

#include "base/simd/bitstream_loops.h"
#include "base/simd/candidate_loops.h"
#include "base/simd/chain_loop.h"
#include "base/simd/gram_loops.h"
#include "base/simd/text_loops.h"
