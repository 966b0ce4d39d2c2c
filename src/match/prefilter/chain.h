/* Builds the chain filter, which src/base/simd/simd.h describes. A literal's bucket allows each of its grams
 * at that gram's offset, and anything at the offsets that it is too short for, so nothing rules that bucket
 * out where the literal starts. */
#ifndef GPUGREP_MATCH_PREFILTER_CHAIN_H
#define GPUGREP_MATCH_PREFILTER_CHAIN_H

#include "base/bytes.h"
#include "base/simd/simd.h"

/* No literal is shorter than CHAIN_GRAM. The caller frees the entries. */
struct chain_filter chain_filter_build(const struct text *literals, size_t count, bool caseless);

#endif
