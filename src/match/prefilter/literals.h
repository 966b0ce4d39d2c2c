/* The literals that a filter is built for. */
#ifndef GPUGREP_MATCH_PREFILTER_LITERALS_H
#define GPUGREP_MATCH_PREFILTER_LITERALS_H

#include "match/prefilter/class_string.h"

struct tier_literals {
    struct ids members;
    uint32_t shortest;
};

/* One tier, or several. */
struct filtered_literals {
    const uint8_t *table;
    const struct pfac_state *states;
    const struct tier_literals *tiers;
    unsigned tier_count;
    bool caseless;
    const struct byteset *borders;
};

size_t filtered_count(const struct filtered_literals *literals);

/* The literals are numbered through the tiers, shortest tier first. */
struct text filtered_literal(const struct filtered_literals *literals, size_t i);

/* All of them, in that order. The caller frees the list. */
struct text *filtered_list(const struct filtered_literals *literals);

/* The bytes that the literals have at each of their first offsets. */
struct class_string filtered_classes(const struct filtered_literals *literals);

#endif
