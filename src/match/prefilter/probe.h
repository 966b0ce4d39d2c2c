/* Builds the probe filter, which src/base/simd/simd.h describes. It tests bytes of the one literal, and
 * ignores the case bit of all if any is a caseless letter, so it passes wherever the literal is. */
#ifndef GPUGREP_MATCH_PREFILTER_PROBE_H
#define GPUGREP_MATCH_PREFILTER_PROBE_H

#include "match/prefilter/literals.h"

struct probe_filter probe_filter_build(const struct filtered_literals *literals, const uint8_t *offsets,
                                       unsigned count);

#endif
