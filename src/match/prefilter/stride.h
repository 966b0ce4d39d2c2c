/* Builds the filters that sample the text, which src/base/simd/simd.h describes. Of any `stride` positions in
 * a row one is sampled, and a literal has a gram added for each of its first `stride` offsets. So wherever a
 * literal starts, the next sample is one of its grams, and a sample flags all the starts since the last. */
#ifndef GPUGREP_MATCH_PREFILTER_STRIDE_H
#define GPUGREP_MATCH_PREFILTER_STRIDE_H

#include "match/prefilter/literals.h"

/* Each returns false if the literals are too short or too many. The caller frees a stride filter's words. */
bool stride_filter_build(struct stride_filter *filter, const struct filtered_literals *literals,
                         unsigned stride);
bool small_bloom_filter_build(struct small_bloom_filter *filter, const struct filtered_literals *literals,
                              unsigned stride);

#endif
