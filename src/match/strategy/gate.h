/* Runs the gate of a literal pass, which src/match/plan/plan.h describes. */
#ifndef GPUGREP_MATCH_STRATEGY_GATE_H
#define GPUGREP_MATCH_STRATEGY_GATE_H

#include "match/plan/plan.h"

/* The next stretch of whole lines that may pass, or an empty one at the text's end. `from` is the start of a
 * line, and no line between it and the stretch passes. */
struct span gate_next(const struct compiled *compiled, struct text text, size_t from);

#endif
