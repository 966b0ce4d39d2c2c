/* The prefilters in front of PFAC: some for each tier, and some for several at once. Which is quickest
 * depends on the text as much as on the literals, so several are built, and each thread keeps using those
 * that have lately cost it least.
 *
 * Every filter promises to flag each position at which one of its literals starts; its own header says why
 * it does. It may flag any others. So the choice changes the time and never the result. */
#ifndef GPUGREP_MATCH_PREFILTER_FILTER_H
#define GPUGREP_MATCH_PREFILTER_FILTER_H

#include "match/prefilter/anchor.h"
#include "match/prefilter/grams.h"
#include "match/prefilter/literals.h"

enum filter_kind {
    FILTER_PROBE,
    FILTER_BUCKETS,
    FILTER_CLASSES,
    FILTER_STRIDE,
    FILTER_SMALL_BLOOM,
    FILTER_CHAIN,
    FILTER_ANCHOR,
    FILTER_TIER, /* the tier's own Bloom filter, at every byte */
};

struct filter {
    enum filter_kind kind;
    double cost;     /* rough cycles for 64 bytes */
    bool is_loose;   /* it is the next filter with a probe less, and seldom enough */
    unsigned behind; /* a class string may begin before the literal */
    union {
        struct probe_filter probe;
        struct bucket_filter buckets;
        struct class_filter class_string;
        struct stride_filter stride;
        struct small_bloom_filter small_bloom;
        struct chain_filter chain;
        struct anchor_filter anchor;
    };
};

enum { MAX_FILTERS = 22 };

struct filter_choices {
    struct filter *items; /* at most MAX_FILTERS */
    size_t count, capacity;
};

struct filter_tuning {
    float extra_cost[MAX_FILTERS]; /* what each filter's candidates have cost, in cycles for 64 bytes */
    unsigned chosen;
    size_t cycles; /* spent on the chosen one's candidates since it was chosen */
};

void filter_choices_build(struct filter_choices *choices, const struct filtered_literals *literals,
                          const struct syntax *syntax, const struct simd *simd);
void filter_choices_free(struct filter_choices *choices);

/* Takes in how the chosen filter did over `words` of text, which is 0 if it was not used, and chooses
 * again. Returns what the new choice is expected to cost. */
double filter_choose(const struct filter_choices *choices, struct filter_tuning *tuning, size_t words);

#endif
