/* The vector filters in front of PFAC: some for each lane, and some for several at once. Which is quickest
 * depends on the text as much as on the literals, so several are built, and each thread keeps using those
 * that have lately cost it least. */
#ifndef GPUGREP_ENGINE_FILTER_H
#define GPUGREP_ENGINE_FILTER_H

#include "engine/anchor.h"
#include "engine/window.h"

enum filter_kind {
    FILTER_PROBE,
    FILTER_BUCKETS,
    FILTER_WINDOW,
    FILTER_STRIDE,
    FILTER_SIEVE,
    FILTER_CHAIN,
    FILTER_ANCHOR,
    FILTER_LANE, /* the lane's own Bloom filter, at every byte */
};

struct filter {
    enum filter_kind kind;
    double cost;     /* rough cycles for 64 bytes */
    unsigned behind; /* a window may begin before the literal */
    union {
        struct probe_filter probe;
        struct bucket_filter buckets;
        struct window_filter window;
        struct stride_filter stride;
        struct sieve_filter sieve;
        struct chain_filter chain;
        struct anchor_filter anchor;
    };
};

enum { MAX_FILTERS = 18 };

struct filter_choices {
    struct filter *items; /* at most MAX_FILTERS */
    size_t count, capacity;
};

struct filter_tuning {
    float extra_cost[MAX_FILTERS]; /* what each filter's candidates have cost, in cycles for 64 bytes */
    unsigned chosen;
    size_t cycles; /* spent on the chosen one's candidates since it was chosen */
};

struct lane_literals {
    struct ids members;
    uint32_t shortest;
};

/* One lane, or several. */
struct filtered_literals {
    const uint8_t *table;
    const struct pfac_state *states;
    const struct lane_literals *lanes;
    unsigned lane_count;
    bool caseless;
    const struct byteset *borders;
};

/* A Bloom filter's shape for this many grams of this many bytes; longer ones are cut to GRAM_MAX. */
struct gram_filter gram_filter_for(size_t count, uint32_t length, bool caseless);

static inline size_t gram_filter_size(const struct gram_filter *filter)
{
    return sizeof(uint32_t) << (32 - filter->shift);
}

void filter_choices_build(struct filter_choices *choices, const struct filtered_literals *literals,
                          const struct syntax *syntax, const struct simd *simd);
void filter_choices_free(struct filter_choices *choices);

/* Takes in how the chosen filter did over `words` of text, which is 0 if it was not used, and chooses
 * again. Returns what the new choice is expected to cost. */
double filter_choose(const struct filter_choices *choices, struct filter_tuning *tuning, size_t words);

#endif
