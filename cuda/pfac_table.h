/* PFAC (Lin et al.): a trie with no failure links, walked from every byte of the text.
 *
 * Final states come first, and state i is literal i, so there is no output table. Chains are compressed:
 * a state stands for the first `depth` bytes of some literal, and those are compared in one go. The top of
 * the trie is a hash table on the first few bytes, behind a Bloom filter on the same hash. So that a few
 * short literals do not force a short key on all, literals are divided by length into tiers, each with a
 * top of its own. */
#ifndef GPUGREP_CUDA_PFAC_TABLE_H
#define GPUGREP_CUDA_PFAC_TABLE_H

#include "shared.h"

#define PFAC_NONE 0xffffffffU
#define GRAM_LOW_FACTOR 0x9e3779b1U
#define GRAM_HIGH_FACTOR 0x85ebca6bU

enum { PFAC_MAX_TIERS = 4, GRAM_MAX = 8, GRAM_FIRST_BIT = 3, GRAM_SECOND_BIT = 8 };

/* A Bloom filter of grams: the first few bytes at a position, read as two little-endian words. */
struct gram_filter {
    uint32_t low_mask, high_mask; /* they also clear each byte's case bit in a caseless table */
    uint32_t shift;               /* from a hash to the index of its word */
    uint32_t words;               /* offset of uint32_t[] */
};

struct pfac_tier {
    struct gram_filter filter;
    uint32_t root_shift;
    uint32_t roots; /* offset of uint32_t[]: a state, or PFAC_NONE */
};

struct pfac_state {
    uint32_t text;       /* offset of a literal that passes through this state */
    uint32_t first_edge; /* the edges are sorted by label */
    uint16_t depth, edge_count;
};

struct pfac_table {
    uint32_t literal_count, tier_count;
    uint32_t caseless;                /* ASCII letters are stored in lower case and match either */
    uint32_t bordered;                /* some bytes are missing from `borders` */
    uint32_t borders[8];              /* a bit for each byte that may come just before or after a match */
    uint32_t states, labels, targets; /* offsets of struct pfac_state[], uint8_t[] and uint32_t[] */
    uint32_t filters, filters_size;   /* the tiers' filters lie together here */
    struct pfac_tier tiers[PFAC_MAX_TIERS];
};

SHARED_FUNCTION uint32_t gram_hash(const struct gram_filter *filter, uint32_t low, uint32_t high)
{
    return (low & filter->low_mask) * GRAM_LOW_FACTOR + (high & filter->high_mask) * GRAM_HIGH_FACTOR;
}

SHARED_FUNCTION uint32_t gram_bits(uint32_t hash)
{
    return 1U << (hash >> GRAM_FIRST_BIT & 31) | 1U << (hash >> GRAM_SECOND_BIT & 31);
}

SHARED_FUNCTION bool pfac_may_border(GLOBAL const struct pfac_table *table, uint8_t byte)
{
    return READ(&table->borders[byte / 32]) >> (byte % 32) & 1;
}

SHARED_FUNCTION uint8_t pfac_fold(uint8_t byte, bool caseless)
{
    return caseless && (uint8_t)(byte - 'A') < 26 ? (uint8_t)(byte | 0x20) : byte;
}

/* Compares bytes [from, to). The CPU takes eight at a time; a GPU cannot load unaligned words. */
SHARED_FUNCTION bool pfac_same(GLOBAL const uint8_t *text, GLOBAL const uint8_t *literal, uint32_t from,
                               uint32_t to, bool caseless)
{
#ifdef ON_DEVICE
    for (; from < to; from++)
        if (pfac_fold(READ(text + from), caseless) != READ(literal + from))
            return false;
#else
    const uint64_t ones = 0x0101010101010101U;
    for (uint64_t seen, wanted; from < to; from += 8) {
        memcpy(&seen, text + from, 8);
        memcpy(&wanted, literal + from, 8);
        if (caseless) {
            uint64_t low = seen & 0x7f * ones;
            seen |= ((low + (0x80 - 'A') * ones) & ~(low + (0x7f - 'Z') * ones) & ~seen & 0x80 * ones) >> 2;
        }
        if ((seen ^ wanted) << (to - from < 8 ? 64 - 8 * (to - from) : 0))
            return false;
    }
#endif
    return true;
}

SHARED_FUNCTION uint32_t pfac_follow(GLOBAL const struct pfac_table *table, uint32_t edge, uint32_t count,
                                     uint8_t byte)
{
    GLOBAL const uint8_t *labels = TABLE_PART(uint8_t, table, table->labels);
    if (count == 0)
        return PFAC_NONE;
    for (; count > 1; count -= count / 2)
        edge += READ(&labels[edge + count / 2]) <= byte ? count / 2 : 0;
    return READ(&labels[edge]) == byte ? READ(TABLE_PART(uint32_t, table, table->targets) + edge) : PFAC_NONE;
}

struct pfac_walk {
    uint32_t state, depth;
};

SHARED_FUNCTION struct pfac_walk pfac_start(GLOBAL const struct pfac_table *table,
                                            GLOBAL const struct pfac_tier *tier, uint32_t hash)
{
    struct pfac_walk walk = {READ(TABLE_PART(uint32_t, table, tier->roots) + (hash >> tier->root_shift)), 0};
    return walk;
}

/* Returns the next longer literal that `text`, of `length` bytes, starts with, or PFAC_NONE. */
SHARED_FUNCTION uint32_t pfac_next(GLOBAL const struct pfac_table *table, struct pfac_walk *walk,
                                   GLOBAL const uint8_t *text, uint32_t length)
{
    bool caseless = table->caseless;
    while (walk->state != PFAC_NONE) {
        uint32_t id = walk->state;
        GLOBAL const struct pfac_state *state = TABLE_PART(struct pfac_state, table, table->states) + id;
        uint32_t depth = READ(&state->depth);
        if (depth > length ||
            !pfac_same(text, TABLE_PART(uint8_t, table, READ(&state->text)), walk->depth, depth, caseless))
            break;
        uint8_t after = READ(text + depth);
        walk->state = pfac_follow(table, READ(&state->first_edge), READ(&state->edge_count),
                                  pfac_fold(after, caseless));
        walk->depth = depth + 1;
        if (id < table->literal_count && pfac_may_border(table, after))
            return id;
    }
    return PFAC_NONE;
}

#endif
