/* Builds the bucket filter, which src/base/simd/simd.h describes. A literal's bucket allows the nibbles of
 * each of its probed bytes, and anything past its end, so that bucket survives wherever the literal is. */
#ifndef GPUGREP_MATCH_PREFILTER_BUCKETS_H
#define GPUGREP_MATCH_PREFILTER_BUCKETS_H

#include "match/prefilter/literals.h"

enum { MOST_BUCKETED = 192 }; /* more literals than this fill every bucket's nibbles */

/* It probes at the first `probes` of the offsets. */
struct bucket_filter bucket_filter_build(const struct filtered_literals *literals, const uint8_t *offsets,
                                         unsigned probes, enum second_nibble second_nibble,
                                         const struct syntax *syntax);

#endif
