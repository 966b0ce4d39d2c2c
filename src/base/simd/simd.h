/* The loops that touch every byte, in one version an instruction set. */
#ifndef GPUGREP_BASE_SIMD_SIMD_H
#define GPUGREP_BASE_SIMD_SIMD_H

#include <stddef.h>

#include "base/bits.h"
#include "base/error.h"
#include "bitstream_table.h"
#include "pfac_table.h"

/* Filters work on blocks that stay in the first-level cache. A block's result is a bitmap with a bit for
 * each position at which a match may start. They read up to TEXT_MARGIN bytes past the block. */
enum { BLOCK_WORDS = 64, BLOCK_BYTES = BLOCK_WORDS * 64 };

enum {
    MAX_PROBES = 3,
    LEADING_PROBES = 3,
    MAX_BUCKET_PROBES = 6,
    BUCKETS = 8,
    MAX_CLASS_STRING = 48,
    MAX_FILTER_CLASSES = 4
};

/* For one literal: a few of its bytes, at their distances. */
struct probe_filter {
    unsigned count;
    uint8_t offsets[MAX_PROBES], bytes[MAX_PROBES], ignored_bits;
};

/* Each probe of a bucket filter looks up its byte's low nibble, and then perhaps a second nibble. */
enum second_nibble {
    NO_NIBBLE,   /* half the work, and often enough */
    HIGH_NIBBLE, /* tells letters, digits and marks apart */
    PAIR_NIBBLE, /* tells a literal from a mixture of those in its bucket; see pair_nibble */
};

/* For tens of literals, dealt into buckets: at a few distances, which buckets allow each nibble. */
struct bucket_filter {
    unsigned count;
    enum second_nibble second_nibble;
    bool is_ascii; /* no bucket allows a byte above 127 at the first LEADING_PROBES */
    uint8_t offsets[MAX_BUCKET_PROBES], low[MAX_BUCKET_PROBES][16], second[MAX_BUCKET_PROBES][16];
};

/* The other probe of a probe's pair. */
static inline unsigned paired_probe(unsigned probe, unsigned count)
{
    return probe > 0 ? probe - 1 : count > 2 ? 2 : 0;
}

/* The low nibble of the bytes' average, which takes one instruction, and is the same in either case. */
static inline unsigned pair_nibble(uint8_t one, uint8_t other)
{
    return (one + other + 1U) / 2 % 16;
}

/* A set of bytes, as a bit for each high nibble, by top bit and low nibble. */
struct nibble_set {
    uint8_t rows[2][16];
};

struct class_run {
    uint8_t class, length; /* which is not 0 */
};

/* For anything with a shape: runs of byte classes, one after another. */
struct class_filter {
    unsigned class_count, run_count;
    struct nibble_set classes[MAX_FILTER_CLASSES];
    struct class_run runs[MAX_CLASS_STRING];

    bool is_ascii;          /* no class has a byte above 127 */
    bool passes_high_bytes; /* also flag every byte above 127 */
};

/* For many literals: a Bloom filter, tried at every `stride`th byte. It holds each literal's grams at
 * offsets up to stride - 1. Literals of several lengths can share one look-up: the shortest gram picks the
 * word, and each length's own gram picks the bits in it. */
struct stride_filter {
    struct gram_filter grams[PFAC_MAX_TIERS]; /* shortest first */
    unsigned count;
    const uint32_t *words;
    unsigned stride; /* 1, 2 or, with at most two grams, 4 */
};

enum { MAX_SMALL_BLOOM_TABLES = 4, SMALL_BLOOM_WORDS = 32 };

/* For up to a few hundred grams: a Bloom filter small enough to stay in registers, with a table for each
 * bit of a gram. A table's word and bit come from fields of the hash, taken modulo 32; the fields overlap
 * between tables, so that each shift serves two. */
struct small_bloom_filter {
    struct gram_filter grams;
    unsigned count, stride;
    uint32_t tables[MAX_SMALL_BLOOM_TABLES][SMALL_BLOOM_WORDS];
};

#define SMALL_BLOOM_WORD(hash, table) ((hash) >> 5 * (table))
#define SMALL_BLOOM_BIT(hash, table) SMALL_BLOOM_WORD(hash, (table) + 1)

enum { CHAIN_GRAM = 3, CHAIN_LINKS = 4 };

/* For hundreds to thousands of literals of mixed lengths, in one pass. They are dealt into buckets. For each
 * hash of three bytes and each of a literal's first four offsets, there is a bit for each bucket that does
 * not allow it there. An entry has the last offset in its lowest byte, and zeros in its upper half, so that
 * loading it from a few bytes early shifts it. Entry 0 is there only for that. */
struct chain_filter {
    uint64_t *entries;
    uint16_t mask; /* for two bytes; as in the grams */
    unsigned shift;
};

/* For a gram's first two bytes and its last two. */
enum { CHAIN_FIRST_FACTOR = 0x9e37, CHAIN_LAST_FACTOR = 0x2c6b };

/* A bit for each two bytes that can come at some place. */
struct pair_filter {
    uint64_t *bits;
    uint16_t mask;
};

/* A last test before a walk. Real text often starts like a literal and goes on otherwise, and a walk that
 * fails costs several mispredicted branches. So each slot of grams knows the length of its shortest literal,
 * and a bit table holds the hashes of the bytes with which its literals reach that length. */
struct tail_filter {
    struct gram_filter grams; /* its shift leads to a slot */
    uint8_t *lengths;         /* by slot; NULL if there is no such test */
    uint64_t *bits;
    uint64_t mask;
    unsigned shift;
};

enum { LISTING_SLACK = 4 };

struct survey {
    bool has_nul, has_high_byte;
    size_t count; /* of the byte that was asked for, unless that is 0 */
};

/* Streams are aligned to this many words, and a multiple of it long. */
enum { STREAM_ALIGNMENT = 8, SPARE_STREAMS = GUARD_PROBES };

/* A table of bit streams at work on one block. */
struct bitstream_run {
    const struct bitstream_table *table;
    const uint8_t *text;
    size_t words, stride;     /* of text, and of a stream */
    uint64_t *markers;        /* the table's, and then SPARE_STREAMS */
    uint64_t *unused;         /* room for each kept class */
    const uint64_t **classes; /* the streams that have been needed so far, and NULL for the others */
    uint32_t next;            /* op */
    size_t first,
        end; /* the words that ops work on: fewer than all from a guard up to the op `narrowed_to` */
    uint32_t narrowed_to;
    uint32_t looping, turns; /* the last pattern to take a turn of a loop, and how many it has taken */
    bool has_markers[256];
};

enum { FIRST_LEAD = 0xc0, TRANSLATED_LEADS = 0x30 };

/* What 64 bytes look like as UTF-8. */
struct utf8_bits {
    uint64_t high, leads, long_leads; /* from 0x80, 0xc0 and 0xe0 on */
    uint64_t untranslated;            /* the leads that became a byte below 0x80 */
};

/* Each filter fills `words` words of `out`, which has room for BLOCK_WORDS, and returns a bit for each of
 * them that is not zero. */
struct simd {
    const char *name;
    struct {                    /* in rough cycles */
        double vector, look_up; /* for an operation on 64 bytes: a plain one, and one with a table */
        double grams, chain;    /* for the words of 16 grams, and for 64 bytes of a chain */
    } cost;
    bool (*is_supported)(void);
    uint64_t (*probe)(const struct probe_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*buckets)(const struct bucket_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*classes)(const struct class_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*chain)(const struct chain_filter *filter, const uint8_t *text, size_t words, uint64_t *out);
    uint64_t (*grams)(const struct stride_filter *filter, const uint8_t *text, size_t words, uint64_t *out);

    /* Lists the set bits of a filter's result, plus `base`. It may write LISTING_SLACK entries too many.
     * The others drop offsets from such a list. All return its length. */
    size_t (*list)(const uint64_t *bitmap, uint64_t summary, size_t base, uint16_t *offsets);
    size_t (*keep_pairs)(const struct pair_filter *filter, const uint8_t *text, uint16_t *offsets,
                         size_t count);
    size_t (*keep_grams)(const struct gram_filter *filter, const uint32_t *words, const uint8_t *text,
                         const uint16_t *offsets, size_t count, uint16_t *kept_offsets);
    size_t (*keep_tails)(const struct tail_filter *filter, const uint8_t *text, uint16_t *offsets,
                         size_t count);

    size_t (*count)(const uint8_t *text, size_t length, uint8_t byte);
    struct survey (*survey)(const uint8_t *text, size_t length, uint8_t counted);
    void (*replace_nuls)(uint8_t *text, size_t length, uint8_t byte);
    bool (*is_utf8)(const uint8_t *text, size_t length);

    /* Goes on to the next BITS_ACCEPT that has markers. Returns NULL at the end. */
    const struct bitstream_op *(*run_bitstreams)(struct bitstream_run *run);
    /* Fills `words` words with a class's stream. It must not be a union. */
    void (*find_class)(const struct bitstream_class *class, const uint8_t *text, size_t words, uint64_t *out);
    /* ORs `from` into `to`, and returns how many bits that set. */
    size_t (*merge_bits)(uint64_t *to, const uint64_t *from, size_t words);
    size_t (*count_bits)(const uint64_t *bits, size_t words);
    /* Deals the bits of `from`, in order, to the places that are set in `places`. It reads a word too many.
     */
    void (*deposit_bits)(uint64_t *to, const uint64_t *from, const uint64_t *places, size_t words);
    /* Moves the bytes whose bits are set in `kept` to the front, and returns how many they are. */
    size_t (*compress_bytes)(uint8_t *bytes, const uint64_t *kept, size_t words);
    /* Copies text, with each byte from FIRST_LEAD on replaced by its entry in `table`, or by 0 beyond that.
     */
    void (*translate_leads)(const uint8_t table[TRANSLATED_LEADS], const uint8_t *text, size_t words,
                            uint8_t *copy, struct utf8_bits *bits);

    /* NULL where the registers are too small. */
    uint64_t (*small_bloom)(const struct small_bloom_filter *filter, const uint8_t *text, size_t words,
                            uint64_t *out);

    /* For short work amid other code: a version that does not lower the clock. */
    const struct simd *brief;
};

/* Those built for this architecture, best first, and then NULL. */
extern const struct simd *const simd_versions[];

/* The best that this CPU supports, or the one named. NULL, with an error, if that cannot run. */
const struct simd *simd_choose(const char *name, struct error *error);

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

/* Cheaper than gram_hash in a vector, and good in its low bits. */
static inline uint32_t small_bloom_hash_at(const struct gram_filter *filter, const uint8_t *text)
{
    const uint32_t masks[] = {filter->low_mask, filter->high_mask},
                   factors[] = {GRAM_LOW_FACTOR, GRAM_HIGH_FACTOR};
    uint32_t words[2], hash = 0;
    memcpy(words, text, sizeof words);
    for (unsigned i = 0; i < 2; i++)
        for (unsigned half = 0; half < 32; half += 16)
            hash += (uint32_t)((int16_t)((words[i] & masks[i]) >> half) * (int16_t)(factors[i] >> half));
    return hash;
}

static inline uint16_t pair_at(uint16_t mask, const uint8_t *bytes)
{
    return (bytes[0] | bytes[1] << 8) & mask;
}

static inline uint64_t *chain_entry(const struct chain_filter *filter, const uint8_t *gram)
{
    uint32_t hash = pair_at(filter->mask, gram) * ((uint32_t)CHAIN_FIRST_FACTOR << 16) +
                    pair_at(filter->mask, gram + 1) * ((uint32_t)CHAIN_LAST_FACTOR << 16);
    return filter->entries + 1 + (hash >> (16 + filter->shift));
}

/* A byte for each of a text's first three starts: the buckets that its first three grams rule out there. */
static inline uint64_t chain_begin(const struct chain_filter *filter, const uint8_t *text)
{
    uint64_t refused = 0;
    for (size_t at = 0; at + 1 < CHAIN_LINKS; at++)
        refused = (refused | *chain_entry(filter, text + at)) >> 8;
    return refused;
}

/* It reads up to seven bytes before `start`, and leaves them out. */
static inline size_t tail_bit(const struct tail_filter *filter, const uint8_t *start)
{
    uint32_t slot = gram_hash_at(&filter->grams, start) >> filter->grams.shift;
    unsigned length = filter->lengths[slot];
    uint64_t tail;
    memcpy(&tail, start + length - sizeof tail, sizeof tail);
    tail = (tail & filter->mask) >> (64 - 8 * (length < sizeof tail ? length : sizeof tail));
    return (tail ^ (uint64_t)slot << 24) * 0x9e3779b97f4a7c15U >> filter->shift;
}

#endif
