/* Builds a whole DFA by subset construction, within a budget; cuda/dfa_table.h describes its table.
 * This is the form that a GPU runs. On a CPU the same automaton is built as needed: see lazy_dfa.h. */
#include <stdio.h>

#include "dfa_table.h"
#include "match/engine/engine.h"

enum { MAX_WORK = 1 << 25 }; /* NFA states looked at; large subsets cost time before they hit the budget */

struct builder {
    const struct nfa *nfa;
    struct byte_classes classes;
    struct intern subsets;
    struct ids initial, enabled, subset;
    ARRAY(uint16_t) rows;
    size_t work;
};

static void find_enabled(struct builder *builder, uint32_t subset)
{
    const uint32_t *members = intern_key(&builder->subsets, subset);
    builder->enabled.count = 0;
    for (size_t i = 0; i < builder->initial.count; i++)
        ARRAY_PUSH(builder->enabled, builder->initial.items[i]);
    for (size_t i = 0; i < intern_length(&builder->subsets, subset) / sizeof *members; i++)
        for (uint32_t k = 0; k < builder->nfa->states.items[members[i]].edge_count; k++)
            ARRAY_PUSH(builder->enabled, nfa_targets(builder->nfa, members[i])[k]);
    builder->work += builder->enabled.count * builder->classes.count;
    ids_make_set(&builder->enabled);
}

/* Accepting states lead nowhere, so they are left out of subsets. */
static uint16_t entry_for(struct builder *builder, uint8_t byte)
{
    unsigned accept = 0;
    builder->subset.count = 0;
    for (size_t i = 0; i < builder->enabled.count; i++) {
        uint32_t state = builder->enabled.items[i];
        if (!byteset_has(nfa_set(builder->nfa, state), byte))
            continue;
        if (builder->nfa->states.items[state].accepting)
            accept = DFA_ACCEPT;
        else
            ARRAY_PUSH(builder->subset, state);
    }
    return (uint16_t)(accept | intern_add(&builder->subsets, builder->subset.items,
                                          builder->subset.count * sizeof(uint32_t)));
}

static void write_table(const struct builder *builder, struct table *table)
{
    struct dfa_table header;
    size_t states = intern_count(&builder->subsets), classes = builder->classes.count;
    bytes_append_section(&table->bytes, NULL, sizeof header);
    header.entries = bytes_append_section(&table->bytes, NULL, states * classes * sizeof(uint16_t));
    uint16_t *entries = (uint16_t *)(table->bytes.items + header.entries);
    for (size_t state = 0; state < states; state++)
        for (size_t column = 0; column < classes; column++)
            entries[column * states + state] = builder->rows.items[state * classes + column];
    for (unsigned byte = 0; byte < 256; byte++)
        header.columns[byte] = (uint32_t)(builder->classes.of[byte] * states);
    memcpy(table->bytes.items, &header, sizeof header);
    snprintf(table->summary, sizeof table->summary, "%zu NFA states, %zu DFA states",
             builder->nfa->states.count, states);
}

static bool build(const struct nfa *nfa, struct table *table, struct error *error)
{
    struct builder builder = {.nfa = nfa, .classes = nfa_classes(nfa)};
    for (uint32_t state = 0; state < nfa->states.count; state++)
        if (nfa->states.items[state].initial)
            ARRAY_PUSH(builder.initial, state);
    intern_add(&builder.subsets, NULL, 0);
    bool fits = true;
    for (uint32_t subset = 0; fits && subset < intern_count(&builder.subsets); subset++) {
        find_enabled(&builder, subset);
        for (unsigned class = 0; class < builder.classes.count; class ++) {
            uint16_t entry = entry_for(&builder, builder.classes.example[class]);
            ARRAY_PUSH(builder.rows, entry);
        }
        fits = intern_count(&builder.subsets) <= DFA_MAX_STATES && builder.work <= MAX_WORK;
    }
    if (fits)
        write_table(&builder, table);
    intern_free(&builder.subsets);
    free(builder.initial.items);
    free(builder.enabled.items);
    free(builder.subset.items);
    free(builder.rows.items);
    return fits || FAIL(error, "its DFA outgrows the budget of %d states", DFA_MAX_STATES);
}

const struct engine dfa_engine = {
    .name = "dfa",
    .kernel = KERNEL_DFA,
    .merge_prefixes = true,
    .most_states = 2 * (size_t)DFA_MAX_STATES,
    .build = build,
};
