/* Reads every pattern once, and plans for the CPU: literals first, and automata for what has none. */
#include "match/plan/literals.h"
#include "match/plan/units.h"
#include "rules/regex/indicators.h"

/* In expected hits a byte. A pattern with no rarer piece would only spoil the literal pass for the others. */
#define USABLE_ALONE 0.2 /* it has no others to spoil, and the chooser leaves a piece that is common */
#define USABLE_PIECES 1e-2
#define USABLE_RAW_PIECES 2e-2 /* their guard bytes turn most hits away */
enum { LONG_REPEAT_TURNS = 12, MOST_REPORTED = 20 };

const char *const engine_names[] = {"auto",  "pfac",      "vnfa", "hierarchical", "dfa", "cnfa",
                                    "srnfa", "bitstream", NULL};

struct planner {
    struct compiled *compiled;
    struct tree *tree;
    struct gathering gathering;
    struct ids leftovers;
    bool wants_literals;
};

static void note_reach(struct compiled *compiled, uint32_t pattern, uint32_t longest, uint32_t sight)
{
    bool is_open = add_lengths(longest, sight) > LONGEST_CLOSED;
    compiled->traits[pattern] |= is_open ? TRAIT_OPEN : 0;
    compiled->has_open |= is_open;
    compiled->longest_closed = MAX(compiled->longest_closed, is_open ? 0 : longest);
    compiled->near_sight = MAX(compiled->near_sight, sight > LONGEST_CLOSED ? 0 : sight);
    compiled->sight = MAX(compiled->sight, sight);
}

static void note_lengths(struct compiled *compiled, uint32_t shortest, uint32_t longest, uint32_t bounded)
{
    compiled->shortest = MIN(compiled->shortest, shortest);
    compiled->longest = MAX(compiled->longest, longest);
    compiled->longest_bounded = MAX(compiled->longest_bounded, bounded);
}

static bool is_utf16_mark(unsigned first, unsigned second)
{
    return MIN(first, second) == 0xfe && MAX(first, second) == 0xff;
}

/* The byte above 191 that the node stands for, or 0 if it is anything else. */
static unsigned byte_of_node(const struct tree *tree, const struct tree_node *node)
{
    const struct charset *set = node->kind == NODE_SET ? tree_charset(tree, node) : NULL;
    return set && set->narrow.words[3] && byteset_count(&set->narrow) == 1 ? byteset_next(&set->narrow, 0)
                                                                           : 0;
}

static bool has_utf16_mark(struct text text)
{
    for (const uint8_t *at = text.bytes, *end = at + text.length;
         at < end && (at = memchr(at, 0xff, (size_t)(end - at))); at++)
        if ((at > text.bytes && at[-1] == 0xfe) || (at + 1 < end && at[1] == 0xfe))
            return true;
    return false;
}

static void note_tree(struct compiled *compiled, const struct tree *tree, uint32_t pattern)
{
    const struct tree_node *root = tree_node(tree, tree->root);
    note_lengths(compiled, root->shortest, root->longest, tree_bounded_length(tree, tree->root));
    compiled->looks_around |= tree->looks_around || tree->moves_start;
    note_reach(compiled, pattern, root->longest, tree->sight);
    compiled->widened |= tree->widened;
    compiled->traits[pattern] |=
        (tree->widened ? TRAIT_WIDENED : 0) | (tree->looks_around ? TRAIT_ANCHORED : 0);
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++) {
        compiled->uses_line_start |= node->kind == NODE_ASSERT && node->value == ASSERT_LINE_START;
        compiled->uses_line_end |= node->kind == NODE_ASSERT && node->value == ASSERT_LINE_END;
        compiled->traits[pattern] |=
            node->kind == NODE_ASSERT && !node_is_word_assertion(node) ? TRAIT_ANCHORED : 0;
        compiled->has_wide_sets |= node->kind == NODE_SET && tree_charset(tree, node)->open;
        compiled->matches_newline |=
            node->kind == NODE_SET && byteset_has(&tree_charset(tree, node)->narrow, '\n');
        compiled->spells_utf16_mark |=
            node > tree->nodes.items && is_utf16_mark(byte_of_node(tree, node - 1), byte_of_node(tree, node));
        if (node->kind == NODE_REPEAT &&
            (node->max == UNBOUNDED ? node->min : node->max) >= LONG_REPEAT_TURNS)
            compiled->traits[pattern] |= TRAIT_LONG_REPEAT;
    }
    if (tree->warning)
        report("warning: %s", tree->warning);
}

/* For TRAIT_PIECES, the planner's tree must be the pattern's. */
static bool give_to_literal_pass(struct planner *planner, uint32_t pattern, enum pattern_trait trait)
{
    struct compiled *compiled = planner->compiled;
    if (trait == TRAIT_PIECES && pattern_count(compiled->list) > BUCKETS &&
        line_starts_add(&planner->gathering.line_starts, planner->tree))
        compiled->traits[pattern] |= TRAIT_GATED;
    compiled->traits[pattern] |= (uint8_t)trait;
    ++*(trait == TRAIT_LITERAL ? &compiled->literals.literal_patterns : &compiled->literals.piece_patterns);
    return true;
}

static bool is_just_text(const struct tree *tree)
{
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++)
        if (node->kind == NODE_REPEAT || node->kind == NODE_ASSERT ||
            (node->kind == NODE_SET && tree_charset(tree, node)->open))
            return tree->sets.syntax->dialect == DIALECT_FIXED;
    return !tree->widened;
}

static bool read_pattern(struct planner *planner, uint32_t pattern, struct error *error)
{
    struct compiled *compiled = planner->compiled;
    if (planner->wants_literals && gather_plain(&planner->gathering, pattern)) {
        uint32_t length = (uint32_t)pattern_text(compiled->list, pattern).length;
        uint32_t longest = compiled->syntax->utf8 && compiled->syntax->ignore_case ? length * 3 : length;
        note_lengths(compiled, longest > length ? 1 : length, longest, longest);
        note_reach(compiled, pattern, longest, 0);
        /* An automaton may take over from the literals, and it takes a fragment for anything. */
        compiled->widened |= pattern_is_fragment(compiled->syntax, compiled->list, pattern);
        return give_to_literal_pass(planner, pattern, TRAIT_LITERAL);
    }
    uint32_t escaped = planner->wants_literals ? (uint32_t)gather_escaped(&planner->gathering, pattern) : 0;
    if (escaped > 0) {
        note_lengths(compiled, escaped, escaped, escaped);
        note_reach(compiled, pattern, escaped, 0);
        return give_to_literal_pass(planner, pattern, TRAIT_LITERAL);
    }
    if (!pattern_parse(planner->tree, compiled->list, pattern, error))
        return false;
    note_tree(compiled, planner->tree, pattern);
    if (planner->wants_literals && gather_whole(&planner->gathering, planner->tree, pattern))
        return give_to_literal_pass(planner, pattern, TRAIT_LITERAL);
    if (compiled->choice == USE_PFAC && !is_just_text(planner->tree)) {
        error_set(error, "pfac cannot take it: it is not a literal");
        return pattern_blame(compiled->list, pattern, error);
    }
    double most = compiled->choice != USE_AUTO         ? 1
                  : pattern_count(compiled->list) == 1 ? USABLE_ALONE
                  : syntax_has_lines(compiled->syntax) ? USABLE_PIECES
                                                       : USABLE_RAW_PIECES;
    if (planner->wants_literals && gather_pieces(&planner->gathering, planner->tree, pattern, most) < most)
        return give_to_literal_pass(planner, pattern, TRAIT_PIECES);
    ARRAY_PUSH(planner->leftovers, pattern);
    return true;
}

static bool read_patterns(struct planner *planner)
{
    unsigned malformed = 0;
    struct error error;
    for (uint32_t pattern = 0;
         pattern < first_indicator(planner->compiled->list) && malformed < MOST_REPORTED; pattern++) {
        if (!read_pattern(planner, pattern, &error)) {
            report("%s", error.message);
            malformed++;
        }
    }
    return malformed == 0;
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
    gathering_finish(&planner.gathering, planned ? planner.tree : NULL);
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
