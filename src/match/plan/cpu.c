/* Plans for the CPU: literals first, and automata for what has none. */
#include "match/plan/planner.h"
#include "match/plan/units.h"
#include "rules/regex/indicators.h"

const char *const engine_names[] = {"auto",  "pfac",      "vnfa", "hierarchical", "dfa", "cnfa",
                                    "srnfa", "bitstream", NULL};

static bool has_utf16_mark(struct text text)
{
    for (const uint8_t *at = text.bytes, *end = at + text.length;
         at < end && (at = memchr(at, 0xff, (size_t)(end - at))); at++)
        if ((at > text.bytes && at[-1] == 0xfe) || (at + 1 < end && at[1] == 0xfe))
            return true;
    return false;
}

/* Indicators go to the literal pass whatever engine is chosen. Only their finder says where one matches. */
static void note_feeds(struct compiled *compiled)
{
    const struct pattern_list *list = compiled->list;
    uint32_t longest = compiled->feeds->longest + NEIGHBOURHOOD;
    note_lengths(compiled, sizeof "::" - 1, longest, longest);
    compiled->longest_closed = MAX(compiled->longest_closed, longest);
    compiled->near_sight = MAX(compiled->near_sight, EDGE_SIGHT);
    compiled->sight = MAX(compiled->sight, EDGE_SIGHT);
    compiled->widened |= list->indicator_count > 0;
    compiled->literals.literal_patterns += list->indicator_count;
    memset(compiled->traits + first_indicator(list), TRAIT_LITERAL | TRAIT_WIDENED, list->indicator_count);
}

/* Long repeats multiply the states of a DFA, and widened patterns its confirmations, so each kind is kept
 * apart. */
static void add_open_units(struct planner *planner)
{
    static const char *const reasons[2][2] = {
        {"no usable literal", "long repeats, kept apart so that they cannot slow the rest"},
        {"no usable literal; PCRE2 confirms", "long repeats, kept apart; PCRE2 confirms"}};
    struct compiled *compiled = planner->compiled;
    struct unit units[2][2] = {0};
    for (size_t i = 0; i < planner->leftovers.count; i++) {
        uint32_t pattern = planner->leftovers.items[i];
        bool widened = compiled->traits[pattern] & TRAIT_WIDENED,
             long_repeats = compiled->traits[pattern] & TRAIT_LONG_REPEAT;
        struct unit *unit = &units[widened][long_repeats];
        unit->certainty = widened ? CANDIDATE : CERTAIN;
        unit->why = planner->wants_literals ? reasons[widened][long_repeats] : "chosen with --engine";
        ARRAY_PUSH(unit->patterns, pattern);
    }
    for (int i = 0; i < 4; i++)
        if (units[i / 2][i % 2].patterns.count > 0)
            ARRAY_PUSH(compiled->cpu.units, units[i / 2][i % 2]);
}

bool compile_patterns(struct compiled *compiled, struct error *error)
{
    struct planner planner = {.compiled = compiled,
                              .tree = tree_create(compiled->syntax),
                              .gathering = {.compiled = compiled},
                              .wants_literals =
                                  !engine_of_choice(compiled->choice) && compiled->choice != USE_BITSTREAM};
    compiled->traits = allocate(pattern_count(compiled->list), 1);
    compiled->shortest = UNBOUNDED;
    compiled->uses_line_end = compiled->syntax->whole_lines;
    compiled->spells_utf16_mark =
        compiled->list->text.count > 0 &&
        has_utf16_mark((struct text){compiled->list->text.items, compiled->list->text.count});
    if (compiled->blocks) {
        note_lengths(compiled, sizeof "::" - 1, ADDRESS_SIGHT, ADDRESS_SIGHT);
        compiled->sight = compiled->near_sight = compiled->longest_closed = ADDRESS_SIGHT;
    }
    if ((compiled->feeds = plan_feeds(compiled->list, compiled->blocks)))
        note_feeds(compiled);
    bool planned = read_patterns(&planner);
    if (planned && (!engine_of_choice(compiled->choice) || compiled->choice == USE_DFA))
        add_open_units(&planner);
    else if (planned)
        planned = pack_as_chosen(compiled, planner.tree, &compiled->cpu, error);
    if (planned)
        replace_overshared(&planner);
    gathering_finish(&planner.gathering, planned);
    compiled->wide = compiled->syntax->also_wide ? plan_wide(compiled->list, compiled->blocks) : NULL;
    compiled->shared = shared_state_create(1 + compiled->cpu.units.count);
    if (compiled->literals.piece_patterns > 0)
        compiled->orders = allocate(compiled->literals.uses.count, sizeof *compiled->orders);
    free(planner.leftovers.items);
    tree_free(planner.tree);
    return planned;
}

void plan_free(struct plan *plan)
{
    for (size_t i = 0; i < plan->units.count; i++) {
        free(plan->units.items[i].table.bytes.items);
        free(plan->units.items[i].patterns.items);
    }
    free(plan->units.items);
    free(plan->actions.items);
    free(plan->verifier.items);
    free(plan->edge_patterns.items);
    free(plan->addresses.items);
    *plan = (struct plan){0};
}

void compiled_free(struct compiled *compiled)
{
    shared_state_free(compiled->shared, 1 + compiled->cpu.units.count);
    order_slots_free(compiled->orders, compiled->literals.uses.count);
    plan_free(&compiled->cpu);
    pfac_free(compiled->literals.pfac);
    pfac_free(compiled->literals.other_forms);
    folding_free(&compiled->literals.folding);
    pfac_free(compiled->literals.gate.ungated);
    free(compiled->literals.gate.literal_of_ungated);
    free(compiled->literals.uses.items);
    free(compiled->traits);
    free(compiled->feeds);
    free(compiled->wide);
}
