/* Deals literals into PFAC's lanes by length. A lane's grams are as long as its shortest literal. */
#ifndef GPUGREP_ENGINE_LANES_H
#define GPUGREP_ENGINE_LANES_H

#include "engine/pfac.h"

/* `lanes` must be all zero. Returns how many it filled; the caller frees their members. */
uint32_t divide_into_lanes(const struct literal_set *literals, struct lane_literals lanes[PFAC_MAX_LANES]);

#endif
