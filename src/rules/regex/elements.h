/* A node seen as a flat row of things that must match one after another. */
#ifndef GPUGREP_RULES_REGEX_ELEMENTS_H
#define GPUGREP_RULES_REGEX_ELEMENTS_H

#include "rules/regex/tree.h"

/* How many bytes of a match can come before some point in it. */
struct reach {
    uint32_t least, most;
};

struct element {
    uint32_t node; /* a set, a choice or an optional repeat; NO_ID for what is left of another repeat */
    struct reach before;
    uint32_t body; /* for what is left of a repeat: its body, and how many more turns it takes */
    struct reach turns;
};

struct elements {
    struct element *items;
    size_t count, capacity;
    struct reach end;
};

/* Opens up groups and sequences, writes out the required turns of repeats, and drops assertions.
 * `before` is the reach at the start of the node. The caller frees `items`. */
struct elements elements_of(const struct tree *tree, uint32_t id, struct reach before);

#endif
