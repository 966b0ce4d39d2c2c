#include "match/automaton/compatibility.h"

struct search {
    const struct labelled_nfa *nfa;
    struct compatibility table;
    size_t *first;      /* each state's transitions */
    struct ids pending; /* pairs, as a * state_count + b */
};

static void set_incompatible(struct compatibility *table, uint32_t a, uint32_t b)
{
    bit_set(table->rows + a * table->row_words, b);
    bit_set(table->rows + b * table->row_words, a);
}

/* If `a` and `b` are active together, so are any two states that they reach on the same byte. */
static void follow_pair(struct search *search, uint32_t a, uint32_t b)
{
    const struct transition *transitions = search->nfa->transitions.items;
    for (size_t i = search->first[a]; i < search->first[a + 1]; i++) {
        for (size_t k = search->first[b]; k < search->first[b + 1]; k++) {
            uint32_t x = transitions[i].target, y = transitions[k].target;
            if (incompatible(&search->table, x, y) ||
                byteset_is_empty(byteset_intersection(transitions[i].bytes, transitions[k].bytes)))
                continue;
            set_incompatible(&search->table, x, y);
            ARRAY_PUSH(search->pending, x * search->nfa->state_count + y);
        }
    }
}

struct compatibility compatibility_find(const struct labelled_nfa *nfa)
{
    uint32_t count = nfa->state_count;
    struct search search = {.nfa = nfa, .table = {count, bitmap_words(count), NULL}};
    search.table.rows = allocate(count * search.table.row_words, sizeof(uint64_t));
    search.first = allocate(count + 1, sizeof *search.first);
    for (size_t i = 0; i < nfa->transitions.count; i++)
        search.first[nfa->transitions.items[i].source + 1]++;
    for (uint32_t state = 0; state < count; state++) {
        search.first[state + 1] += search.first[state];
        set_incompatible(&search.table, state, state);
        set_incompatible(&search.table, 0, state);
    }
    for (uint32_t state = 0; state < count; state++) {
        follow_pair(&search, state, state);
        follow_pair(&search, 0, state);
        while (search.pending.count > 0) {
            uint32_t pair = search.pending.items[--search.pending.count];
            follow_pair(&search, pair / count, pair % count);
        }
    }
    free(search.first);
    free(search.pending.items);
    return search.table;
}

/* The states still to be grouped, each as (conflicts with the others << 32 | state), fewest first. */
static size_t rank_states(const struct compatibility *table, const uint64_t *left, uint64_t *ranked)
{
    size_t count = 0;
    for (uint32_t state = 0; state < table->state_count; state++) {
        if (!bit_test(left, state))
            continue;
        uint64_t conflicts = 0;
        for (size_t word = 0; word < table->row_words; word++)
            conflicts +=
                (uint64_t)__builtin_popcountll(table->rows[state * table->row_words + word] & left[word]);
        ranked[count++] = conflicts << 32 | state;
    }
    sort(ranked, count, sizeof *ranked, compare_uint64);
    return count;
}

/* The paper peels off the edges of highest degree until an independent set is left, then adds back what
 * fits. Taking the states of lowest degree first arrives at such a set without a search for each edge. */
bool grouping_find(struct grouping *grouping, const struct compatibility *table, uint32_t first_state)
{
    size_t words = table->row_words, count;
    *grouping = (struct grouping){.group_of = allocate(table->state_count, sizeof(uint32_t)),
                                  .number_of = allocate(table->state_count, sizeof(uint32_t))};
    uint64_t *left = allocate(2 * words + table->state_count, sizeof *left), *barred = left + words,
             *ranked = barred + words;
    for (uint32_t state = first_state; state < table->state_count; state++)
        bit_set(left, state);
    while ((count = rank_states(table, left, ranked)) > 0 && grouping->group_count < MAX_GROUPS) {
        struct compatible_group *group = &grouping->groups[grouping->group_count];
        memset(barred, 0, words * sizeof *barred);
        for (size_t i = 0; i < count; i++) {
            uint32_t state = (uint32_t)ranked[i];
            if (bit_test(barred, state))
                continue;
            grouping->group_of[state] = grouping->group_count;
            grouping->number_of[state] = ++group->size;
            bit_clear(left, state);
            for (size_t word = 0; word < words; word++)
                barred[word] |= table->rows[state * words + word];
        }
        group->width = bit_width(group->size);
        grouping->group_count++;
    }
    free(left);
    return count == 0;
}

uint64_t grouping_pack(struct grouping *grouping, unsigned super_groups)
{
    for (unsigned width = 32; width > 0; width--) {
        for (unsigned i = 0; i < grouping->group_count; i++) {
            struct compatible_group *group = &grouping->groups[i];
            if (group->width != width)
                continue;
            group->super_group = 0;
            for (unsigned k = 1; k < super_groups; k++)
                if (grouping->widths[k] < grouping->widths[group->super_group])
                    group->super_group = k;
            group->shift = grouping->widths[group->super_group];
            grouping->widths[group->super_group] += width;
        }
    }
    uint64_t virtual_states = 0;
    for (unsigned k = 0; k < super_groups; k++)
        virtual_states += (uint64_t)1 << MIN(grouping->widths[k], 48);
    return virtual_states;
}

void grouping_free(struct grouping *grouping)
{
    free(grouping->group_of);
    free(grouping->number_of);
}
