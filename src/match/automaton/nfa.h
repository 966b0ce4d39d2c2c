/* The position (Glushkov) NFA of a program: every transition into a state is on that state's own set of
 * bytes, and none is empty.
 *
 * It has no assertions. What comes before a match is consumed by a context state, and what comes after by
 * a look-ahead state, the line terminator included; so an engine just runs over the text, and a line
 * matches if an accepting state is entered at one of its bytes. Only a line's first accept matters, so
 * accepting states lead nowhere. */
#ifndef GPUGREP_MATCH_AUTOMATON_NFA_H
#define GPUGREP_MATCH_AUTOMATON_NFA_H

#include "match/automaton/program.h"

struct nfa_state {
    uint32_t set;
    uint32_t first_edge, edge_count; /* targets are in rising order */
    struct counter counter;          /* min is 0 unless this is a counting state */
    bool initial;                    /* any byte of its set enters it, whatever is active */
    bool accepting;
};

struct nfa {
    ARRAY(struct nfa_state) states; /* in the order of the patterns' text */
    struct ids targets;
    struct intern sets; /* of struct byteset */
};

void nfa_free(struct nfa *nfa);

struct byte_classes nfa_classes(const struct nfa *nfa);

static inline const struct byteset *nfa_set(const struct nfa *nfa, uint32_t state)
{
    return intern_key(&nfa->sets, nfa->states.items[state].set);
}

static inline const uint32_t *nfa_targets(const struct nfa *nfa, uint32_t state)
{
    return nfa->targets.items + nfa->states.items[state].first_edge;
}

/* For the builders: an edge is (source << 32 | target). */
struct edges {
    uint64_t *items;
    size_t count, capacity;
};

#endif
