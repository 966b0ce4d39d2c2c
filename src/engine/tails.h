/* Builds a lane's tail filter, which src/simd/simd.h describes. */
#ifndef GPUGREP_ENGINE_TAILS_H
#define GPUGREP_ENGINE_TAILS_H

#include "engine/filter.h"

bool tails_repay_building(const struct lane_literals *lane);

/* For the one lane of `literals`. */
struct tail_filter tails_build(const struct filtered_literals *literals, const struct pfac_lane *lane);
void tails_free(struct tail_filter *tails);

#endif
