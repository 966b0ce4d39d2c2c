/* A filter for large sets whose literals all hold some one byte, as domains, addresses and paths do. A
 * Bloom filter is tried only around that byte, which is far fewer places than a stride would leave. */
#ifndef GPUGREP_ENGINE_ANCHOR_H
#define GPUGREP_ENGINE_ANCHOR_H

#include "pattern/syntax.h"
#include "simd/simd.h"

enum { MAX_SHAPES = 4 };

/* A gram that has the anchor this far into it, and starts at most `reach` into its literal. */
struct anchor_shape {
    unsigned before, reach;
};

struct anchor_filter {
    struct probe_filter anchor;
    struct gram_filter grams;
    uint32_t *words;
    uint64_t *pairs; /* a bit for each two bytes that can follow the anchor */
    uint16_t pair_mask;
    bool is_held[256]; /* by some literal before its gram; masked as the grams are */
    struct anchor_shape shapes[MAX_SHAPES];
    unsigned shape_count;
};

/* `filter->grams` must be set, for grams of `length` bytes. Returns false if the literals have no anchor. */
bool anchor_filter_build(struct anchor_filter *filter, const struct text *literals, size_t count,
                         unsigned length, const struct syntax *syntax);

void anchor_filter_free(const struct anchor_filter *filter);

/* As the filters of struct simd. Adds a rough count of the work that depends on the text to *cycles. */
uint64_t anchor_filter_run(const struct anchor_filter *filter, const struct simd *simd, const uint8_t *text,
                           size_t words, uint64_t *out, size_t *cycles);

#endif
