/* Reads every pattern once, notes what it is like, and gathers its literals. */
#ifndef GPUGREP_MATCH_PLAN_PLANNER_H
#define GPUGREP_MATCH_PLAN_PLANNER_H

#include "match/plan/literals.h"

struct planner {
    struct compiled *compiled;
    struct tree *tree;
    struct gathering gathering;
    struct ids leftovers; /* the patterns that the literal pass does not take */
    bool wants_literals;
    bool is_quiet; /* it stops at a pattern that needs a message */
    size_t parsed; /* patterns */
    const struct intern *overshared;
};

/* Reports each malformed pattern, and returns whether there was none. */
bool read_patterns(struct planner *planner);

/* Gives the patterns that share a piece with many others the chance of one that is more their own. */
void replace_overshared(struct planner *planner);

/* Of matches that the set may have. */
void note_lengths(struct compiled *compiled, uint32_t shortest, uint32_t longest, uint32_t bounded);

#endif
