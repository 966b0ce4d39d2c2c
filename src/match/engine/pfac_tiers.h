/* Deals literals into PFAC's tiers by length. A tier's grams are as long as its shortest literal. */
#ifndef GPUGREP_MATCH_ENGINE_PFAC_TIERS_H
#define GPUGREP_MATCH_ENGINE_PFAC_TIERS_H

#include "match/engine/pfac.h"

/* `tiers` must be all zero. Returns how many it filled; the caller frees their members. */
uint32_t divide_into_tiers(const struct literal_set *literals, struct tier_literals tiers[PFAC_MAX_TIERS]);

#endif
