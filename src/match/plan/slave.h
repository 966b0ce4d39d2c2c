/* Plans what a GPU does with the hits of its literal pass. A whole literal marks its line. A piece flags its
 * patterns' buckets, which the bit-stream kernel then runs, as the slave of Lin et al. */
#ifndef GPUGREP_MATCH_PLAN_SLAVE_H
#define GPUGREP_MATCH_PLAN_SLAVE_H

#include "match/plan/plan.h"

/* Adds the actions, and a unit for the patterns that they flag and for those of `others`, which have no
 * piece. If those do not fit it returns false, and pieces are left to the host. */
bool plan_slave(const struct compiled *compiled, struct tree *tree, const struct ids *others,
                struct plan *plan);

/* Where pieces may be everywhere, plans one pass of that kernel for the whole set, in which a screen flags
 * the buckets. Returns false if it does not. */
bool plan_screen(const struct compiled *compiled, struct tree *tree, struct plan *plan);

#endif
