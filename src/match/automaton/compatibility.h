/* Which NFA states can be active together, and how that lets a set of active states be written in a few
 * bits: the compatibility table, compatible groups and super groups of Zu et al. */
#ifndef GPUGREP_MATCH_AUTOMATON_COMPATIBILITY_H
#define GPUGREP_MATCH_AUTOMATON_COMPATIBILITY_H

#include "base/bits.h"
#include "base/bytes.h"

struct transition {
    uint32_t source, target;
    struct byteset bytes;
};

/* An NFA with labelled transitions, in order of source. State 0 is the start, which is always active;
 * every state can be reached from it. */
struct labelled_nfa {
    uint32_t state_count;
    ARRAY(struct transition) transitions;
};

/* A symmetric bit matrix: states are incompatible if some text makes both active. */
struct compatibility {
    uint32_t state_count;
    size_t row_words;
    uint64_t *rows;
};

struct compatibility compatibility_find(const struct labelled_nfa *nfa);

static inline bool incompatible(const struct compatibility *table, uint32_t a, uint32_t b)
{
    return bit_test(table->rows + a * table->row_words, b);
}

enum { MAX_GROUPS = 64, MAX_SUPER_GROUPS = 4 };

/* No two members of a compatible group are ever active together, so the group is a field that holds the
 * number of its active member, from 1, or 0. */
struct compatible_group {
    uint32_t size;
    unsigned width, super_group, shift;
};

struct grouping {
    uint32_t *group_of, *number_of; /* by state */
    struct compatible_group groups[MAX_GROUPS];
    unsigned group_count;
    unsigned widths[MAX_SUPER_GROUPS]; /* a super group of width w has 2^w virtual states */
};

/* Divides the states from `first_state` on into compatible groups; false if that takes over MAX_GROUPS.
 * The caller frees the grouping either way. */
bool grouping_find(struct grouping *grouping, const struct compatibility *table, uint32_t first_state);

/* Deals the groups out to super groups, largest first, each to the narrowest so far. Returns the number
 * of virtual states. */
uint64_t grouping_pack(struct grouping *grouping, unsigned super_groups);

void grouping_free(struct grouping *grouping);

#endif
