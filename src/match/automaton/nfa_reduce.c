#include "match/automaton/nfa_reduce.h"

/* Edges grouped by one of their ends: the other ends of state s are ends[first[s]] up to ends[first[s + 1]].
 */
struct adjacency {
    uint32_t *first, *ends;
};

static uint32_t end_of(uint64_t edge, bool target)
{
    return (uint32_t)(target ? edge : edge >> 32);
}

static struct adjacency group_edges(const struct edges *edges, size_t states, bool by_target)
{
    struct adjacency grouped = {allocate(states + 2, sizeof(uint32_t)),
                                allocate(edges->count, sizeof(uint32_t))};
    for (size_t i = 0; i < edges->count; i++)
        grouped.first[end_of(edges->items[i], by_target) + 2]++;
    for (size_t state = 2; state < states + 2; state++)
        grouped.first[state] += grouped.first[state - 1];
    for (size_t i = 0; i < edges->count; i++)
        grouped.ends[grouped.first[end_of(edges->items[i], by_target) + 1]++] =
            end_of(edges->items[i], !by_target);
    return grouped;
}

static void free_adjacency(struct adjacency adjacency)
{
    free(adjacency.first);
    free(adjacency.ends);
}

/* Which states can be reached from an initial one or, going `backwards`, from an accepting one. */
static bool *reachable(const struct nfa *nfa, const struct edges *edges, bool backwards)
{
    struct adjacency grouped = group_edges(edges, nfa->states.count, backwards);
    bool *reached = allocate(nfa->states.count, sizeof *reached);
    struct ids stack = {0};
    for (uint32_t state = 0; state < nfa->states.count; state++)
        if (backwards ? nfa->states.items[state].accepting : nfa->states.items[state].initial)
            ARRAY_PUSH(stack, state);
    while (stack.count > 0) {
        uint32_t state = stack.items[--stack.count];
        if (reached[state] || byteset_is_empty(*nfa_set(nfa, state)))
            continue;
        reached[state] = true;
        for (uint32_t i = grouped.first[state]; i < grouped.first[state + 1]; i++)
            ARRAY_PUSH(stack, grouped.ends[i]);
    }
    free(stack.items);
    free_adjacency(grouped);
    return reached;
}

/* Drops the useless states, and returns each old state's new number or NO_ID. */
static uint32_t *renumber(struct nfa *nfa, const struct edges *edges)
{
    bool *from_start = reachable(nfa, edges, false), *to_end = reachable(nfa, edges, true);
    uint32_t *numbers = allocate(nfa->states.count, sizeof *numbers), kept = 0;
    for (size_t state = 0; state < nfa->states.count; state++) {
        numbers[state] = from_start[state] && to_end[state] ? kept++ : NO_ID;
        if (numbers[state] != NO_ID)
            nfa->states.items[numbers[state]] = nfa->states.items[state];
    }
    nfa->states.count = kept;
    free(from_start);
    free(to_end);
    return numbers;
}

void nfa_connect(struct nfa *nfa, struct edges *edges)
{
    size_t kept = 0, old_count = nfa->states.count;
    for (size_t i = 0; i < edges->count; i++)
        if (!nfa->states.items[end_of(edges->items[i], false)].accepting &&
            !nfa->states.items[end_of(edges->items[i], true)].initial)
            edges->items[kept++] = edges->items[i];
    edges->count = kept;
    uint32_t *numbers = renumber(nfa, edges);
    struct adjacency grouped = group_edges(edges, old_count, false);
    struct ids targets = {0};
    nfa->targets.count = 0;
    ARRAY_RESERVE(nfa->targets, 1);
    for (size_t old = 0; old < old_count; old++) {
        if (numbers[old] == NO_ID)
            continue;
        targets.count = 0;
        for (uint32_t i = grouped.first[old]; i < grouped.first[old + 1]; i++)
            if (numbers[grouped.ends[i]] != NO_ID)
                ARRAY_PUSH(targets, numbers[grouped.ends[i]]);
        ids_make_set(&targets);
        nfa->states.items[numbers[old]].first_edge = (uint32_t)nfa->targets.count;
        nfa->states.items[numbers[old]].edge_count = (uint32_t)targets.count;
        for (size_t i = 0; i < targets.count; i++)
            ARRAY_PUSH(nfa->targets, targets.items[i]);
    }
    free(targets.items);
    free_adjacency(grouped);
    free(numbers);
}

/* Two states with the same description are entered at the same bytes. A loop on the state itself, and an
 * edge from further on that is not yet merged, are told apart from ordinary sources. */
static void describe(const struct nfa *nfa, uint32_t id, const struct adjacency *sources,
                     const uint32_t *merged, struct ids *key)
{
    const struct nfa_state *state = &nfa->states.items[id];
    key->count = 0;
    for (uint32_t i = sources->first[id]; i < sources->first[id + 1]; i++) {
        uint32_t source = sources->ends[i];
        ARRAY_PUSH(*key, source == id ? NO_ID : source < id ? merged[source] : source);
    }
    ids_make_set(key);
    uint32_t own[] = {state->set, state->counter.min, state->counter.max,
                      state->initial * 2U + state->accepting};
    for (size_t i = 0; i < COUNT_OF(own); i++)
        ARRAY_PUSH(*key, own[i]);
}

void nfa_merge_prefixes(struct nfa *nfa)
{
    struct edges edges = {0};
    for (uint32_t state = 0; state < nfa->states.count; state++)
        for (uint32_t i = 0; i < nfa->states.items[state].edge_count; i++)
            ARRAY_PUSH(edges, (uint64_t)state << 32 | nfa_targets(nfa, state)[i]);
    struct adjacency sources = group_edges(&edges, nfa->states.count, true);
    uint32_t *merged = allocate(nfa->states.count, sizeof *merged);
    struct intern descriptions = {0};
    struct ids key = {0}, first_with = {0};
    for (uint32_t state = 0; state < nfa->states.count; state++) {
        describe(nfa, state, &sources, merged, &key);
        uint32_t description = intern_add(&descriptions, key.items, key.count * sizeof *key.items);
        if (description >= first_with.count)
            ARRAY_PUSH(first_with, state);
        merged[state] = first_with.items[description];
        nfa->states.items[state].initial &= merged[state] == state;
    }
    for (size_t i = 0; i < edges.count; i++)
        edges.items[i] =
            (uint64_t)merged[end_of(edges.items[i], false)] << 32 | merged[end_of(edges.items[i], true)];
    nfa_connect(nfa, &edges);
    free(key.items);
    free(first_with.items);
    intern_free(&descriptions);
    free(merged);
    free_adjacency(sources);
    free(edges.items);
}
