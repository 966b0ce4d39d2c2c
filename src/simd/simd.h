/* The loops that touch every byte, in one version an instruction set. */
#ifndef GPUGREP_SIMD_SIMD_H
#define GPUGREP_SIMD_SIMD_H

#include <stddef.h>

#include "base/bits.h"
#include "base/error.h"
#include "pfac_table.h"

/* Filters work on blocks that stay in the first-level cache. A block's result is a bitmap with a bit for
 * each position at which a match may start. They read up to TEXT_MARGIN bytes past the block. */
enum { BLOCK_WORDS = 64, BLOCK_BYTES = BLOCK_WORDS * 64 };

enum { MAX_PROBES = 3, MAX_BUCKET_PROBES = 6, BUCKETS = 8, MAX_WINDOW = 48, MAX_WINDOW_CLASSES = 4 };

/* For one literal: a few of its bytes, at their distances. */
struct probe_filter {
    unsigned count;
    uint8_t offsets[MAX_PROBES], bytes[MAX_PROBES], ignored_bits;
};

/* For tens of literals, dealt into buckets: at a few distances, which buckets allow each nibble. */
struct bucket_filter {
    unsigned count;
    bool low_only; /* half the work, and often enough */
    bool is_ascii; /* no bucket allows a byte above 127 */
    uint8_t offsets[MAX_BUCKET_PROBES], low[MAX_BUCKET_PROBES][16], high[MAX_BUCKET_PROBES][16];
};

/* A set of bytes, as a bit for each high nibble, by top bit and low nibble. */
struct nibble_set {
    uint8_t rows[2][16];
};

struct window_run {
    uint8_t class, length, more; /* `length` bytes, which is not 0, and up to `more` besides */
};

/* For anything with a shape: runs of byte classes, one after another. */
struct window_filter {
    unsigned class_count, run_count;
    struct nibble_set classes[MAX_WINDOW_CLASSES];
    struct window_run runs[MAX_WINDOW];
    bool is_widened;        /* classes were merged, for there were too many */
    bool is_ascii;          /* no class has a byte above 127 */
    bool passes_high_bytes; /* also flag every byte above 127 */
};

/* For many literals: a Bloom filter, tried at every `stride`th byte. It holds each literal's grams at
 * offsets up to stride - 1. Literals of several lengths can share one look-up: the shortest gram picks the
 * word, and each length's own gram picks the bits in it. */
struct stride_filter {
    struct gram_filter grams[PFAC_MAX_LANES]; /* shortest first */
    unsigned count;
    const uint32_t *words;
    unsigned stride; /* 1, 2 or, with at most two grams, 4 */
};

enum { MAX_SIEVES = 4, SIEVE_WORDS = 32 };

/* For up to a few hundred grams: a Bloom filter small enough to stay in registers, with a table for each
 * bit of a gram. A table's word and bit come from fields of the hash, taken modulo 32; the fields overlap
 * between tables, so that each shift serves two. */
struct sieve_filter {
    struct gram_filter grams;
    unsigned count, stride;
    uint32_t tables[MAX_SIEVES][SIEVE_WORDS];
};

#define SIEVE_WORD(hash, table) ((hash) >> (27 - 5 * (table)))
#define SIEVE_BIT(hash, table) SIEVE_WORD(hash, (table) + 1)

struct survey {
    bool has_nul, has_high_byte;
    size_t count; /* of the byte that was asked for, unless that is 0 */
};

/* Each filter fills `words` words of `out`, which has room for BLOCK_WORDS, and returns a bit for each of
 * them that is not zero. */
struct simd {
    const char *name;
    bool (*is_supported)(void);
    double vector_cost, gram_cost; /* rough cycles for a vector operation on 64 bytes, and for 16 grams */
    uint64_t (*probe)(const struct probe_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*buckets)(const struct bucket_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*window)(const struct window_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*grams)(const struct stride_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    size_t (*count)(const uint8_t *text, size_t length, uint8_t byte);
    struct survey (*survey)(const uint8_t *text, size_t length, uint8_t counted);
    void (*replace_nuls)(uint8_t *text, size_t length, uint8_t byte);

    /* NULL where the registers are too small. */
    uint64_t (*sieve)(const struct sieve_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
};

/* Those built for this architecture, best first, and then NULL. */
extern const struct simd *const simd_versions[];

/* The best that this CPU supports, or the one named. NULL, with an error, if that cannot run. */
const struct simd *simd_choose(const char *name, struct error *error);

enum { LISTING_SLACK = 8 };

/* Lists the set bits of a filter's result, plus `base`, and returns how many. It may write LISTING_SLACK
 * entries too many: it takes four bits at a time, since a branch for each would be mispredicted. */
static inline size_t list_bits(const uint64_t *bitmap, uint64_t summary, size_t base, uint16_t *offsets)
{
    uint16_t *next = offsets;
    for (; summary; summary &= summary - 1) {
        unsigned word = lowest_bit(summary);
        for (uint64_t bits = bitmap[word]; bits;) {
#pragma GCC unroll 4
            for (int i = 0; i < 4; i++, bits &= bits - 1) {
                *next = (uint16_t)(base + (size_t)word * 64 + lowest_bit(bits | (uint64_t)1 << 63));
                next += bits != 0;
            }
        }
    }
    return (size_t)(next - offsets);
}

static inline uint32_t gram_hash_at(const struct gram_filter *filter, const uint8_t *text)
{
    uint32_t words[2];
    memcpy(words, text, sizeof words);
    return gram_hash(filter, words[0], words[1]);
}

static inline bool gram_is_present(const struct gram_filter *filter, const uint32_t *words, uint32_t hash)
{
    uint32_t word = words[hash >> filter->shift];
    return word >> (hash >> GRAM_FIRST_BIT & 31) & word >> (hash >> GRAM_SECOND_BIT & 31) & 1;
}

#endif
