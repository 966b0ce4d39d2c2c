/* A group is some patterns of the CPU's plan, and what one thread has learnt of how to search for them: those
 * of the literal pass, or those of a unit that has no table. */
#ifndef GPUGREP_PLAN_GROUP_H
#define GPUGREP_PLAN_GROUP_H

#include "engine/bitstream.h"
#include "plan/chooser.h"
#include "plan/plan.h"

struct group {
    const struct literal_pass *literals; /* NULL for a unit */
    struct unit unit;                    /* its patterns are listed when first needed: see group_unit */
    struct chooser chooser;
    struct bitstream *bitstream;
};

struct groups {
    struct group *items;
    size_t count, capacity;
};

struct groups groups_create(const struct compiled *compiled);
void groups_free(struct groups *groups);

const struct unit *group_unit(struct group *group, const struct compiled *compiled);

/* Starts the next slice, and builds the bit streams if it needs them. The tree must outlive the group. */
struct slice group_begin_slice(struct group *group, const struct compiled *compiled, struct tree *tree);

#endif
