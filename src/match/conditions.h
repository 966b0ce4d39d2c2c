/* --and and --not: more sets of patterns, which a line that the main set matches must match too, or must not.
 * Each sees only the lines that are still in the running. */
#ifndef GPUGREP_MATCH_CONDITIONS_H
#define GPUGREP_MATCH_CONDITIONS_H

#include "match/spans.h"
#include "match/verifier.h"

struct condition {
    struct compiled compiled;
    bool must_match;
};

/* One thread's tools for a condition. */
struct tester {
    const struct condition *condition;
    struct cache *cache;
    struct verifier *verifier;
    struct spans *spans; /* NULL until a line that cannot be held needs it */
};

struct conditions {
    ARRAY(struct tester) testers;
    struct marks marks;
    struct bytes gathered;
    struct ids ends;
};

struct conditions conditions_create(const struct condition *items, size_t count);
void conditions_free(struct conditions *conditions);

/* The marks whose lines meet every condition, which last until the next call. What this reads, and why it
 * failed if not all lines are decided, goes into `cache`. */
const struct marks *conditions_apply(struct conditions *conditions, struct text text, bool is_ascii,
                                     const struct marks *marks, struct cache *cache);

#endif
