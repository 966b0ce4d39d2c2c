#include "match/prefilter/chain.h"

#include "base/memory.h"

enum {
    COMMON_GRAMS = 1500, /* a text is made mostly of about this many */
    PLACE_BITS = 24,
};

/* How many of its grams the filter sees. */
static unsigned links_of(struct text literal)
{
    return (unsigned)MIN(literal.length + 1 - CHAIN_GRAM, CHAIN_LINKS);
}

static double chance_to_pass(size_t count, unsigned links, unsigned buckets)
{
    double chance = buckets;
    while (links-- > 0)
        chance *= (double)count / (double)(count + (size_t)buckets * COMMON_GRAMS);
    return chance;
}

/* Literals with the same number of links share buckets, and each spare bucket goes where it helps most. */
static void share_buckets(const size_t *counts, unsigned *buckets)
{
    unsigned spare = BUCKETS;
    for (unsigned links = 1; links <= CHAIN_LINKS; links++)
        spare -= buckets[links] = counts[links] > 0;
    for (; spare > 0; spare--) {
        unsigned best = CHAIN_LINKS;
        double most = 0;
        for (unsigned links = 2; links <= CHAIN_LINKS; links++) {
            double gain = counts[links] == 0 ? 0
                                             : chance_to_pass(counts[links], links, buckets[links]) -
                                                   chance_to_pass(counts[links], links, buckets[links] + 1);
            best = gain > most ? links : best;
            most = MAX(most, gain);
        }
        buckets[best]++;
    }
}

static uint64_t bit_of(unsigned link, unsigned bucket)
{
    return (uint64_t)1 << (8 * (CHAIN_LINKS - 1 - link) + bucket);
}

/* Literals that start alike are kept together, so that their grams cost a bucket only once. */
static uint64_t *order_of(const struct text *literals, size_t count)
{
    uint64_t *order = allocate(count, sizeof *order);
    for (size_t i = 0; i < count; i++) {
        order[i] = links_of(literals[i]);
        for (unsigned at = 0; at < CHAIN_GRAM; at++)
            order[i] = order[i] << 8 | literals[i].bytes[at];
        order[i] = order[i] << PLACE_BITS | i;
    }
    sort(order, count, sizeof *order, compare_uint64);
    return order;
}

struct chain_filter chain_filter_build(const struct text *literals, size_t count, bool caseless)
{
    unsigned width = MIN(MAX(bit_width(count) + 1, 11), 13), buckets[CHAIN_LINKS + 1] = {0}, first_bucket = 0;
    size_t counts[CHAIN_LINKS + 1] = {0}, size = (size_t)1 << width;
    struct chain_filter filter = {allocate(1 + size, sizeof(uint64_t)), caseless ? 0xdfdf : 0xffff,
                                  16 - width};
    for (size_t i = 0; i < count; i++)
        counts[links_of(literals[i])]++;
    share_buckets(counts, buckets);
    uint64_t *order = order_of(literals, count), *next = order, unheeded = 0;
    for (unsigned links = 1; links <= CHAIN_LINKS; first_bucket += buckets[links++]) {
        for (size_t i = 0; i < counts[links]; i++) {
            const uint8_t *bytes = literals[*next++ % (1 << PLACE_BITS)].bytes;
            unsigned bucket = first_bucket + (unsigned)(i * buckets[links] / counts[links]);
            for (unsigned link = 0; link < CHAIN_LINKS; link++)
                *(link < links ? chain_entry(&filter, bytes + link) : &unheeded) |= bit_of(link, bucket);
        }
    }
    for (size_t i = 1; i <= size; i++)
        filter.entries[i] = (filter.entries[i] | unheeded) ^ UINT32_MAX;
    free(order);
    return filter;
}
