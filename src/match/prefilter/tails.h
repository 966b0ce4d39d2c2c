/* Builds a tier's tail filter, which src/base/simd/simd.h describes. No literal of a slot is shorter than the
 * slot's length, and each has its bytes up to that length hashed in, so its own test always passes. */
#ifndef GPUGREP_MATCH_PREFILTER_TAILS_H
#define GPUGREP_MATCH_PREFILTER_TAILS_H

#include "match/prefilter/literals.h"

bool tails_repay_building(const struct tier_literals *tier);

/* For the one tier of `literals`. */
struct tail_filter tails_build(const struct filtered_literals *literals, const struct pfac_tier *tier);
void tails_free(struct tail_filter *tails);

#endif
