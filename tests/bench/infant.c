#include "infant.h"

#include <stdio.h>

#include "cnfa_table.h"

enum { MAX_TRANSITIONS = 4 << 20 };

static void list_transitions(const struct nfa *nfa, unsigned byte, struct ids *transitions)
{
    for (uint32_t from = 0; from < nfa->states.count; from++) {
        if (nfa->states.items[from].initial && byteset_has(nfa_set(nfa, from), byte))
            ARRAY_PUSH(*transitions, CNFA_PAIR(CNFA_NONE, from));
        for (const uint32_t *to = nfa_targets(nfa, from);
             to < nfa_targets(nfa, from) + nfa->states.items[from].edge_count; to++)
            if (byteset_has(nfa_set(nfa, *to), byte))
                ARRAY_PUSH(*transitions, CNFA_PAIR(from, *to));
    }
}

static bool build(const struct nfa *nfa, struct table *table, struct error *error)
{
    struct cnfa_table header = {.words = (uint32_t)(nfa->states.count + 31) / 32};
    uint32_t lists[257] = {0}, accepting[CNFA_MAX_STATES / 32 + 1] = {0};
    struct ids transitions = {0};
    for (unsigned byte = 0; byte < 256 && transitions.count <= MAX_TRANSITIONS; byte++) {
        header.class_of[byte] = (uint8_t)byte;
        list_transitions(nfa, byte, &transitions);
        lists[byte + 1] = (uint32_t)transitions.count;
    }
    for (uint32_t state = 0; state < nfa->states.count; state++)
        if (nfa->states.items[state].accepting)
            CNFA_ACTIVATE(accepting, state);
    bytes_append_section(&table->bytes, NULL, sizeof header);
    header.lists = bytes_append_section(&table->bytes, lists, sizeof lists);
    header.transitions =
        bytes_append_section(&table->bytes, transitions.items, transitions.count * sizeof(uint32_t));
    header.accepting = bytes_append_section(&table->bytes, accepting, header.words * sizeof(uint32_t));
    memcpy(table->bytes.items, &header, sizeof header);
    snprintf(table->summary, sizeof table->summary, "%zu states, %zu listed transitions, 0 counters",
             nfa->states.count, transitions.count);
    free(transitions.items);
    return transitions.count <= MAX_TRANSITIONS || FAIL(error, "it has over %d transitions", MAX_TRANSITIONS);
}

const struct engine infant_engine = {"infant", KERNEL_CNFA, .most_states = CNFA_MAX_STATES, .build = build};
