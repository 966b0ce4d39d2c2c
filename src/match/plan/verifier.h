/* Builds the table of the verifier kernel, which decides a GPU's hits in raw bytes on the device. */
#ifndef GPUGREP_MATCH_PLAN_VERIFIER_H
#define GPUGREP_MATCH_PLAN_VERIFIER_H

#include "match/plan/plan.h"

/* The plan's other passes must be there. It adds nothing if every hit is a match already. The tree is
 * scratch. */
void plan_verifier(const struct compiled *compiled, struct tree *tree, struct plan *plan);

#endif
