/* Builds the constrained NFA, and runs it as the kernel's reference; see cuda/cnfa_table.h. */
#include <stdio.h>

#include "cnfa_table.h"
#include "match/engine/engine.h"

enum { MAX_TRANSITIONS = 4 << 20 };

struct builder {
    const struct nfa *nfa;
    struct intern sets; /* those that default transitions and counters test */
    uint32_t *defaults, *accepting;
    bool has_defaults;
    struct ids lists, transitions;
    ARRAY(struct cnfa_counter) counters;
};

static uint32_t set_of(struct builder *builder, uint32_t state)
{
    return intern_add(&builder->sets, nfa_set(builder->nfa, state), sizeof(struct byteset));
}

static uint32_t choose_default(struct builder *builder, uint32_t state)
{
    uint32_t widest = NO_ID;
    for (uint32_t i = 0; i < builder->nfa->states.items[state].edge_count; i++) {
        uint32_t target = nfa_targets(builder->nfa, state)[i];
        if (widest == NO_ID ||
            byteset_count(nfa_set(builder->nfa, target)) > byteset_count(nfa_set(builder->nfa, widest)))
            widest = target;
    }
    return widest == NO_ID ? NO_ID : CNFA_PAIR(set_of(builder, widest), widest);
}

static void list_transitions(struct builder *builder, uint8_t byte)
{
    const struct nfa *nfa = builder->nfa;
    for (uint32_t state = 0; state < nfa->states.count; state++) {
        if (nfa->states.items[state].initial && byteset_has(nfa_set(nfa, state), byte))
            ARRAY_PUSH(builder->transitions, CNFA_PAIR(CNFA_NONE, state));
        for (uint32_t i = 0; i < nfa->states.items[state].edge_count; i++) {
            uint32_t target = nfa_targets(nfa, state)[i];
            if (target != (builder->defaults[state] & 0xffff) && byteset_has(nfa_set(nfa, target), byte))
                ARRAY_PUSH(builder->transitions, CNFA_PAIR(state, target));
        }
    }
    ARRAY_PUSH(builder->lists, (uint32_t)builder->transitions.count);
}

static void write_table(const struct builder *builder, const struct byte_classes *classes,
                        struct table *table)
{
    struct bytes *out = &table->bytes;
    size_t states = builder->nfa->states.count;
    struct cnfa_table header = {.words = (uint32_t)(states + 31) / 32,
                                .counter_count = (uint32_t)builder->counters.count};
    memcpy(header.class_of, classes->of, sizeof header.class_of);
    bytes_append_section(out, NULL, sizeof header);
    header.lists = bytes_append_section(out, builder->lists.items, builder->lists.count * sizeof(uint32_t));
    header.transitions =
        bytes_append_section(out, builder->transitions.items, builder->transitions.count * sizeof(uint32_t));
    header.defaults =
        builder->has_defaults ? bytes_append_section(out, builder->defaults, states * sizeof(uint32_t)) : 0;
    header.sets = bytes_append_section(out, builder->sets.text.items, builder->sets.text.count);
    header.accepting = bytes_append_section(out, builder->accepting, header.words * sizeof(uint32_t));
    header.counters = bytes_append_section(out, builder->counters.items,
                                           builder->counters.count * sizeof(struct cnfa_counter));
    memcpy(out->items, &header, sizeof header);
    snprintf(table->summary, sizeof table->summary, "%zu states, %zu listed transitions, %zu counters",
             states, builder->transitions.count, builder->counters.count);
}

static bool build(const struct nfa *nfa, struct table *table, struct error *error)
{
    struct byte_classes classes = nfa_classes(nfa);
    struct builder builder = {.nfa = nfa,
                              .defaults = allocate(nfa->states.count, sizeof(uint32_t)),
                              .accepting = allocate(nfa->states.count / 32 + 1, sizeof(uint32_t))};
    for (uint32_t id = 0; id < nfa->states.count; id++) {
        const struct nfa_state *state = &nfa->states.items[id];
        builder.defaults[id] = choose_default(&builder, id);
        builder.has_defaults |= builder.defaults[id] != NO_ID;
        if (state->accepting)
            CNFA_ACTIVATE(builder.accepting, id);
        if (state->counter.min)
            ARRAY_PUSH(builder.counters, (struct cnfa_counter){.state = id,
                                                               .set = set_of(&builder, id),
                                                               .min = state->counter.min,
                                                               .max = state->counter.max});
    }
    ARRAY_PUSH(builder.lists, 0);
    for (unsigned class = 0; class < classes.count && builder.transitions.count <= MAX_TRANSITIONS; class ++)
        list_transitions(&builder, classes.example[class]);
    bool fits = builder.transitions.count <= MAX_TRANSITIONS && builder.counters.count <= CNFA_MAX_COUNTERS;
    if (fits)
        write_table(&builder, &classes, table);
    intern_free(&builder.sets);
    free(builder.defaults);
    free(builder.accepting);
    free(builder.lists.items);
    free(builder.transitions.items);
    free(builder.counters.items);
    return fits ||
           FAIL(error, "it has over %d transitions or %d counters", MAX_TRANSITIONS, CNFA_MAX_COUNTERS);
}

static bool step_accepts(const struct cnfa_table *table, const struct cnfa_vectors *vectors, uint8_t byte)
{
    cnfa_follow(table, vectors, byte, true, 0, 1);
    cnfa_count(table, vectors, byte, 0, 1);
    return cnfa_advance(table, vectors, 0, 1) & CNFA_ACCEPTS;
}

static size_t find(const void *table, const uint8_t *text, size_t at, size_t end)
{
    uint32_t words[3][CNFA_MAX_STATES / 32];
    struct cnfa_ages ages[CNFA_MAX_COUNTERS];
    struct cnfa_vectors vectors = {.active = words[0], .next = words[1], .counted = words[2], .ages = ages};
    cnfa_clear(table, &vectors, 0, 1);
    step_accepts(table, &vectors, *(text + at - 1));
    while (at < end && !step_accepts(table, &vectors, text[at]))
        at++;
    return at;
}

const struct engine cnfa_engine = {
    .name = "cnfa",
    .kernel = KERNEL_CNFA,
    .counters = true,
    .merge_prefixes = true,
    .most_states = CNFA_MAX_STATES,
    .build = build,
    .find = find,
};
