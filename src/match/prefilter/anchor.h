/* A filter for large sets whose literals all hold some one byte, as domains, addresses and paths do. A
 * Bloom filter is tried only around that byte, which is far fewer places than a stride would leave.
 *
 * Each literal has a gram added that holds an anchor, with the two bytes that follow that anchor. Where the
 * literal occurs, both tests pass at that anchor, and its start is reached by going back from the gram, no
 * further than `reach`, over bytes that `is_held` knows. */
#ifndef GPUGREP_MATCH_PREFILTER_ANCHOR_H
#define GPUGREP_MATCH_PREFILTER_ANCHOR_H

#include "base/simd/simd.h"
#include "rules/regex/syntax.h"

enum { SHAPES_A_TIER = 4 };

/* A gram that has the anchor this far into it, and starts at most `reach` into its literal. */
struct anchor_shape {
    struct gram_filter grams;
    uint32_t *words; /* its own, so that the rare shapes stay in the first-level cache */
    unsigned before, reach;
};

struct anchor_filter {
    struct probe_filter anchor;
    struct pair_filter pairs; /* what can follow the anchor */
    uint8_t byte_mask;        /* as in the grams */
    bool is_held[256];        /* by some literal before its gram; masked */
    struct anchor_shape shapes[SHAPES_A_TIER * PFAC_MAX_TIERS];
    unsigned shape_count;
};

/* Returns false if the literals have no anchor. */
bool anchor_filter_begin(struct anchor_filter *filter, const struct text *literals, size_t count,
                         bool caseless, const struct syntax *syntax);

/* Adds one tier of those literals, with grams of `length` bytes. Returns false if they take too many shapes.
 */
bool anchor_filter_add(struct anchor_filter *filter, const struct text *literals, size_t count, bool caseless,
                       unsigned length);

void anchor_filter_free(const struct anchor_filter *filter);

/* As the filters of struct simd. Adds a rough count of the work that depends on the text to *cycles. */
uint64_t anchor_filter_run(const struct anchor_filter *filter, const struct simd *simd, const uint8_t *text,
                           size_t words, uint64_t *out, size_t *cycles);

#endif
