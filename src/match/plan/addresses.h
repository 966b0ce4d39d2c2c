/* Plans the address kernel's pass. */
#ifndef GPUGREP_MATCH_PLAN_ADDRESSES_H
#define GPUGREP_MATCH_PLAN_ADDRESSES_H

#include "match/plan/plan.h"

/* The patterns must have blocks. */
void plan_addresses(const struct compiled *compiled, struct plan *plan);

#endif
