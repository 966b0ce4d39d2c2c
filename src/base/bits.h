/* Bitmaps of any length, and sets of bytes. */
#ifndef GPUGREP_BASE_BITS_H
#define GPUGREP_BASE_BITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

static inline size_t bitmap_words(size_t bits)
{
    return (bits + 63) / 64;
}

static inline bool bit_test(const uint64_t *bitmap, size_t bit)
{
    return bitmap[bit / 64] >> (bit % 64) & 1;
}

static inline void bit_set(uint64_t *bitmap, size_t bit)
{
    bitmap[bit / 64] |= (uint64_t)1 << (bit % 64);
}

static inline void bit_clear(uint64_t *bitmap, size_t bit)
{
    bitmap[bit / 64] &= ~((uint64_t)1 << (bit % 64));
}

static inline unsigned lowest_bit(uint64_t word)
{
    return (unsigned)__builtin_ctzll(word);
}

/* The number of bits needed to write `value`. */
static inline unsigned bit_width(uint64_t value)
{
    return value ? 64 - (unsigned)__builtin_clzll(value) : 0;
}

/* The index of the first word after `index` that is not zero, or `last`. */
size_t word_next(const uint64_t *bitmap, size_t index, size_t last);

/* The first set bit in [from, end), or `end`. */
static inline size_t bit_next(const uint64_t *bitmap, size_t from, size_t end)
{
    if (from >= end)
        return end;
    size_t index = from / 64, last = (end - 1) / 64;
    uint64_t word = bitmap[index] & ~(uint64_t)0 << (from % 64);
    if (!word && index < last && !(word = bitmap[++index]) && index < last)
        word = bitmap[index = word_next(bitmap, index, last)];
    size_t bit = word ? index * 64 + lowest_bit(word) : end;
    return bit < end ? bit : end;
}

struct byteset {
    uint64_t words[4];
};

static inline bool byteset_has(const struct byteset *set, unsigned byte)
{
    return bit_test(set->words, byte);
}

static inline void byteset_add(struct byteset *set, unsigned byte)
{
    bit_set(set->words, byte);
}

/* The first member that is `from` or more, or 256. */
static inline unsigned byteset_next(const struct byteset *set, unsigned from)
{
    return (unsigned)bit_next(set->words, from, 256);
}

/* NOLINTBEGIN(bugprone-macro-parentheses): `byte` is being declared */
#define FOR_EACH_BYTE(byte, set)                                                                             \
    for (unsigned byte = byteset_next(set, 0); (byte) < 256; (byte) = byteset_next(set, (byte) + 1))
/* NOLINTEND(bugprone-macro-parentheses) */

struct byteset byteset_range(unsigned first, unsigned last);
struct byteset byteset_union(struct byteset a, struct byteset b);
struct byteset byteset_intersection(struct byteset a, struct byteset b);
unsigned byteset_count(const struct byteset *set);

static inline bool byteset_is_empty(struct byteset set)
{
    return !(set.words[0] | set.words[1] | set.words[2] | set.words[3]);
}

/* Bytes that no set tells apart share a class, so that tables need a column a class, not a byte. */
struct byte_classes {
    uint8_t of[256];
    uint8_t example[256]; /* a byte of each class */
    unsigned count;
};

#define ONE_BYTE_CLASS ((struct byte_classes){.count = 1})

/* Splits every class that lies partly in `set`. */
void byte_classes_refine(struct byte_classes *classes, const struct byteset *set);

#endif
