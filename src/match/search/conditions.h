/* --and and --not: more sets of patterns, which a line that the main set matches must match too, or must not.
 * Each sees only the lines that are still in the running. */
#ifndef GPUGREP_MATCH_SEARCH_CONDITIONS_H
#define GPUGREP_MATCH_SEARCH_CONDITIONS_H

#include "match/search/field_searcher.h"

struct condition {
    struct compiled compiled;
    bool must_match;
};

/* One thread's tools for them. */
struct conditions {
    const struct condition *items;
    size_t count;
    struct searcher *searchers; /* one for each */
    struct found found;
    struct bytes gathered;
};

struct conditions conditions_create(const struct condition *items, size_t count,
                                    const struct event_chunk *chunk);
void conditions_free(struct conditions *conditions);

/* Unmarks the lines of the window that fail a condition. */
void conditions_apply(struct conditions *conditions, const struct window *window, struct found *found);

#endif
