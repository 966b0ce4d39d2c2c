/* Disks and programs are full of short runs of NULs and of spaces. If a filter happens to pass those, they
 * are most of its candidates, and a caseless filter cannot even tell the two bytes apart. So the places where
 * a run is longer than any that starts a literal are taken out of a filter's result. */
#ifndef GPUGREP_MATCH_PREFILTER_PADDING_H
#define GPUGREP_MATCH_PREFILTER_PADDING_H

#include "base/bytes.h"
#include "base/simd/simd.h"

enum { PADDING_BYTES = 2 };

/* All zero takes nothing out. */
struct padding_filter {
    uint8_t lengths[PADDING_BYTES]; /* of a run at which no literal can start; 0 if there is none */
};

struct padding_filter padding_filter_build(const struct text *literals, size_t count);

/* The runs in one block. They are found when they are first needed. */
struct padding {
    bool is_known;
    uint64_t starts[BLOCK_WORDS];
};

/* Clears them in a filter's result, if that has enough candidates to repay it. Returns the new summary. */
uint64_t drop_padding(const struct padding_filter *filter, const struct simd *simd, const uint8_t *block,
                      size_t words, struct padding *padding, uint64_t *bitmap, uint64_t summary);

#endif
