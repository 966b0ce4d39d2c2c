/* Packs patterns into the units of a plan. */
#ifndef GPUGREP_MATCH_PLAN_UNITS_H
#define GPUGREP_MATCH_PLAN_UNITS_H

#include "match/plan/plan.h"

struct packing {
    const struct compiled *compiled;
    struct tree *tree;
    struct plan *plan;
    const struct engine *engine;
    const char *why;
    size_t most_units; /* that one call may add */
    bool may_widen;    /* cut a pattern's long repeats short if it does not fit as it is */
};

/* Makes units of the engine for as many of the patterns as it can, and leaves the rest in `patterns`.
 * If it leaves any, `error` says why one of them did not fit. */
void pack_units(const struct packing *packing, struct ids *patterns, struct error *error);

/* The engine that --engine names, if it is one that runs an NFA. */
const struct engine *engine_of_choice(enum engine_choice choice);

/* Gives all the patterns to the engine that --engine names, or says which it cannot take. */
bool pack_as_chosen(const struct compiled *compiled, struct tree *tree, struct plan *plan,
                    struct error *error);

#endif
