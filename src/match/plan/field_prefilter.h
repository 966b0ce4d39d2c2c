/* The literals that say which lines are worth parsing under --field. */
#ifndef GPUGREP_MATCH_PLAN_FIELD_PREFILTER_H
#define GPUGREP_MATCH_PLAN_FIELD_PREFILTER_H

#include "match/plan/fields.h"

/* For a set whose scopes have been compiled. It does not depend on the engine that was chosen. */
bool compile_prefilter(const struct compiled *compiled, struct error *error);

#endif
