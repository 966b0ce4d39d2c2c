/* Builds and runs the virtual NFA; cuda/vnfa_table.h describes its table. */
#include <stdio.h>

#include "match/automaton/compatibility.h"
#include "match/engine/engine.h"
#include "vnfa_table.h"

/* A table this size stays in a GPU's second-level cache. */
enum { MAX_STATES = 4096, MAX_TABLE_BYTES = 4 << 20, MAX_TRANSITIONS = 4 * MAX_STATES };

/* The NFA as the paper has it, with labels on the transitions. That lets states with the same targets,
 * such as the b and the dot of `b.*c`, be one. Accepting is a bit of its own and needs no state. */
struct machine {
    struct labelled_nfa nfa;
    struct byteset *accepts_on; /* by state */
    struct grouping grouping;
    struct byte_classes classes;
    uint64_t virtual_states;
};

static void add_transition(struct machine *machine, const struct nfa *nfa, const uint32_t *merged,
                           uint32_t source, uint32_t target)
{
    if (nfa->states.items[target].accepting)
        machine->accepts_on[source] = byteset_union(machine->accepts_on[source], *nfa_set(nfa, target));
    else
        ARRAY_PUSH(machine->nfa.transitions,
                   (struct transition){source, merged[target], *nfa_set(nfa, target)});
}

static void label_transitions(struct machine *machine, const struct nfa *nfa)
{
    struct intern target_lists = {0};
    uint32_t *merged = allocate(nfa->states.count, sizeof *merged);
    for (uint32_t state = 0; state < nfa->states.count; state++)
        if (!nfa->states.items[state].accepting)
            merged[state] = 1 + intern_add(&target_lists, nfa_targets(nfa, state),
                                           nfa->states.items[state].edge_count * sizeof(uint32_t));
    machine->nfa.state_count = 1 + (uint32_t)intern_count(&target_lists);
    machine->accepts_on = allocate(machine->nfa.state_count, sizeof *machine->accepts_on);
    for (uint32_t state = 0; state < nfa->states.count; state++)
        if (nfa->states.items[state].initial)
            add_transition(machine, nfa, merged, 0, state);
    for (uint32_t source = 1; source < machine->nfa.state_count; source++) {
        const uint32_t *targets = intern_key(&target_lists, source - 1);
        for (size_t i = 0; i < intern_length(&target_lists, source - 1) / sizeof *targets; i++)
            add_transition(machine, nfa, merged, source, targets[i]);
    }
    free(merged);
    intern_free(&target_lists);
}

static bool group_states(struct machine *machine, struct error *error)
{
    if (machine->nfa.transitions.count > MAX_TRANSITIONS)
        return FAIL(error, "its NFA has over %d transitions", MAX_TRANSITIONS);
    struct compatibility table = compatibility_find(&machine->nfa);
    bool grouped = grouping_find(&machine->grouping, &table, 1);
    free(table.rows);
    machine->virtual_states = grouping_pack(&machine->grouping, VNFA_SUPER_GROUPS);
    if (!grouped || machine->virtual_states >= 1U << (VNFA_FIELD_BITS - 1) ||
        machine->virtual_states * machine->classes.count * sizeof(uint64_t) > MAX_TABLE_BYTES)
        return FAIL(error, "too many of its states can be active at once");
    return true;
}

/* A state alone, as a value of its super group. */
static uint32_t virtual_state(const struct grouping *grouping, uint32_t state)
{
    return grouping->number_of[state] << grouping->groups[grouping->group_of[state]].shift;
}

static unsigned super_group(const struct grouping *grouping, uint32_t state)
{
    return grouping->groups[grouping->group_of[state]].super_group;
}

/* Fills in the entries of virtual states that have just one member. Returns the start state's. */
static uint64_t fill_single_states(const struct machine *machine, uint8_t byte, uint64_t *const entries[])
{
    const struct grouping *grouping = &machine->grouping;
    const struct transition *next = machine->nfa.transitions.items;
    size_t left = machine->nfa.transitions.count;
    uint64_t from_start = 0;
    for (uint32_t state = 0; state < machine->nfa.state_count; state++) {
        uint64_t entry = byteset_has(&machine->accepts_on[state], byte) ? VNFA_ACCEPT : 0;
        for (; left > 0 && next->source == state; next++, left--)
            if (byteset_has(&next->bytes, byte))
                entry |= (uint64_t)virtual_state(grouping, next->target)
                         << (super_group(grouping, next->target) * VNFA_FIELD_BITS);
        *(state ? &entries[super_group(grouping, state)][virtual_state(grouping, state)] : &from_start) =
            entry;
    }
    return from_start;
}

/* A virtual state's entry is that of its highest field ORed with that of the rest, which is lower. */
static void fill_column(const struct machine *machine, uint8_t byte, uint64_t *const entries[])
{
    const struct grouping *grouping = &machine->grouping;
    uint64_t from_start = fill_single_states(machine, byte, entries);
    for (unsigned shift = 1; shift < VNFA_FIELD_BITS; shift++) {
        for (unsigned i = 0; i < grouping->group_count; i++) {
            const struct compatible_group *group = &grouping->groups[i];
            uint64_t *entry = entries[group->super_group];
            for (uint32_t member = 1; group->shift == shift && member <= group->size; member++)
                for (uint32_t rest = 1; rest < 1U << shift; rest++)
                    entry[member << shift | rest] = entry[member << shift] | entry[rest];
        }
    }
    for (uint32_t value = 0; value < 1U << grouping->widths[0]; value++)
        entries[0][value] |= from_start;
}

static void write_table(const struct machine *machine, struct table *table)
{
    struct vnfa_table header;
    size_t column_size = machine->virtual_states;
    bytes_append_section(&table->bytes, NULL, sizeof header);
    uint32_t offset =
        bytes_append_section(&table->bytes, NULL, column_size * machine->classes.count * sizeof(uint64_t));
    for (unsigned k = 0; k < VNFA_SUPER_GROUPS; k++) {
        header.entries[k] = offset;
        offset += (uint32_t)sizeof(uint64_t) << machine->grouping.widths[k];
    }
    for (unsigned byte = 0; byte < 256; byte++)
        header.columns[byte] = (uint32_t)(machine->classes.of[byte] * column_size);
    for (unsigned class = 0; class < machine->classes.count; class ++) {
        uint64_t *entries[VNFA_SUPER_GROUPS];
        for (unsigned k = 0; k < VNFA_SUPER_GROUPS; k++)
            entries[k] = (uint64_t *)(table->bytes.items + header.entries[k]) + class * column_size;
        fill_column(machine, machine->classes.example[class], entries);
    }
    memcpy(table->bytes.items, &header, sizeof header);
    snprintf(table->summary, sizeof table->summary, "%u NFA states, %u compatible groups, %zu virtual states",
             machine->nfa.state_count, machine->grouping.group_count, column_size);
}

static bool build(const struct nfa *nfa, struct table *table, struct error *error)
{
    struct machine machine = {.classes = nfa_classes(nfa)};
    label_transitions(&machine, nfa);
    bool fits = group_states(&machine, error);
    if (fits)
        write_table(&machine, table);
    grouping_free(&machine.grouping);
    free(machine.nfa.transitions.items);
    free(machine.accepts_on);
    return fits;
}

static size_t find(const void *bytes, const uint8_t *text, size_t at, size_t end)
{
    const struct vnfa_table *table = bytes;
    struct vnfa_entries entries = vnfa_open(table);
    uint64_t state = vnfa_step(&entries, 0, table->columns[*(text + at - 1)]);
    while (at < end && !((state = vnfa_step(&entries, state, table->columns[text[at]])) & VNFA_ACCEPT))
        at++;
    return at;
}

const struct engine vnfa_engine = {
    .name = "vnfa",
    .kernel = KERNEL_VNFA,
    .merge_prefixes = true,
    .most_states = MAX_STATES,
    .build = build,
    .find = find,
};
