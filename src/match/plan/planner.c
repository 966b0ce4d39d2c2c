/* Thousands of regexes take longer to read than many cores take to search with them. So a large set is cut
 * into ranges, and each is read on some thread, by a planner of its own. Those are then joined in order,
 * which gives what one planner would have made. A range that needs a message is read again by the first
 * planner, so that messages come in order too. */
#include "match/plan/planner.h"

#include <stdatomic.h>

#include "base/system.h"

/* In expected hits a byte. A pattern with no rarer piece would only spoil the literal pass for the others. */
#define USABLE_ALONE 0.2 /* it has no others to spoil, and the chooser leaves a piece that is common */
#define USABLE_PIECES 1e-2
#define USABLE_RAW_PIECES 2e-2 /* their guard bytes turn most hits away */
enum { LONG_REPEAT_TURNS = 12, MOST_REPORTED = 20 };

enum {
    WORTH_A_THREAD = 250, /* regexes, which take about a millisecond */
    RANGES_A_THREAD = 4,  /* since some ranges take far longer than others */
};

typedef bool pattern_reader(struct planner *planner, uint32_t pattern, struct error *error);

struct range {
    struct span places;
    struct compiled compiled; /* it shares the traits */
    struct planner planner;
    bool is_read;
};

struct ranges {
    const uint32_t *patterns; /* by place; or NULL if places are patterns */
    pattern_reader *read;
    struct range *items;
    size_t count;
    atomic_size_t next;
};

static void note_reach(struct compiled *compiled, uint32_t pattern, uint32_t longest, uint32_t sight)
{
    bool is_open = add_lengths(longest, sight) > LONGEST_CLOSED;
    compiled->traits[pattern] |= is_open ? TRAIT_OPEN : 0;
    compiled->has_open |= is_open;
    compiled->longest_closed = MAX(compiled->longest_closed, is_open ? 0 : longest);
    compiled->near_sight = MAX(compiled->near_sight, sight > LONGEST_CLOSED ? 0 : sight);
    compiled->sight = MAX(compiled->sight, sight);
    const struct signature *signature = pattern_signature(compiled->list, pattern);
    longest = signature && signature->max_length ? MIN(longest, signature->max_length) : longest;
    compiled->reach = MAX(compiled->reach, add_lengths(longest, sight));
}

void note_lengths(struct compiled *compiled, uint32_t shortest, uint32_t longest, uint32_t bounded)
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

static void note_tree(struct compiled *compiled, const struct tree *tree, uint32_t pattern)
{
    const struct tree_node *root = tree_node(tree, tree->root);
    note_lengths(compiled, root->shortest, root->longest, tree_bounded_length(tree, tree->root));
    compiled->looks_around |= tree->looks_around || tree->moves_start;
    compiled->moves_start |= tree->moves_start;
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
}

/* All that the functions above note. */
static void join_notes(struct compiled *compiled, const struct compiled *more)
{
    note_lengths(compiled, more->shortest, more->longest, more->longest_bounded);
    compiled->longest_closed = MAX(compiled->longest_closed, more->longest_closed);
    compiled->near_sight = MAX(compiled->near_sight, more->near_sight);
    compiled->sight = MAX(compiled->sight, more->sight);
    compiled->reach = MAX(compiled->reach, more->reach);
    compiled->has_open |= more->has_open;
    compiled->moves_start |= more->moves_start;
    compiled->looks_around |= more->looks_around;
    compiled->widened |= more->widened;
    compiled->uses_line_start |= more->uses_line_start;
    compiled->uses_line_end |= more->uses_line_end;
    compiled->has_wide_sets |= more->has_wide_sets;
    compiled->matches_newline |= more->matches_newline;
    compiled->spells_utf16_mark |= more->spells_utf16_mark;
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
    if (planner->tree->warning && planner->is_quiet)
        return false;
    if (planner->tree->warning)
        report("warning: %s", planner->tree->warning);
    planner->parsed++;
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

static void *read_ranges(void *opaque)
{
    struct ranges *ranges = opaque;
    struct tree *tree = tree_create(ranges->items[0].compiled.syntax);
    struct error unheard;
    for (size_t i; (i = ranges->next++) < ranges->count;) {
        struct range *range = &ranges->items[i];
        size_t at = range->places.start;
        range->planner.tree = tree;
        while (
            at < range->places.end &&
            ranges->read(&range->planner, ranges->patterns ? ranges->patterns[at] : (uint32_t)at, &unheard))
            at++;
        range->is_read = at == range->places.end;
    }
    tree_free(tree);
    return NULL;
}

static void begin_range(struct range *range, const struct planner *planner, struct span places)
{
    range->places = places;
    range->compiled = *planner->compiled;
    range->compiled.literals = (struct literal_pass){0};
    range->planner = (struct planner){.compiled = &range->compiled,
                                      .gathering = {.compiled = &range->compiled},
                                      .wants_literals = planner->wants_literals,
                                      .is_quiet = true,
                                      .overshared = planner->overshared};
}

/* Returns the place up to which the range has been taken in, which is `at` unless it starts there. */
static size_t end_range(struct planner *planner, struct range *range, size_t at)
{
    if (range->is_read && range->places.start == at) {
        join_notes(planner->compiled, &range->compiled);
        gathering_join(&planner->gathering, &range->planner.gathering);
        for (size_t i = 0; i < range->planner.leftovers.count; i++)
            ARRAY_PUSH(planner->leftovers, range->planner.leftovers.items[i]);
        at = range->places.end;
    }
    gathering_finish(&range->planner.gathering, false);
    free(range->planner.leftovers.items);
    free(range->compiled.literals.uses.items);
    return at;
}

/* Returns the first place that is left for the caller to read. Folding keeps one table for the whole set, so
 * a set that may be folded is left to it whole. */
static size_t read_on_threads(struct planner *planner, const uint32_t *patterns, struct span places,
                              pattern_reader *read)
{
    const struct compiled *compiled = planner->compiled;
    size_t length = places.end - places.start, threads = MIN(compiled->threads, length / WORTH_A_THREAD),
           started = 0, at = places.start;
    if (threads < 2 || may_fold_literals(compiled))
        return at;
    struct ranges ranges = {.patterns = patterns, .read = read, .count = threads * RANGES_A_THREAD};
    ranges.items = allocate(ranges.count, sizeof *ranges.items);
    for (size_t i = 0; i < ranges.count; i++)
        begin_range(&ranges.items[i], planner,
                    (struct span){at + length * i / ranges.count, at + length * (i + 1) / ranges.count});
    pthread_t *helpers = allocate(threads, sizeof *helpers);
    while (started + 1 < threads && start_thread(&helpers[started], read_ranges, &ranges))
        started++;
    read_ranges(&ranges);
    while (started > 0)
        pthread_join(helpers[--started], NULL);
    for (size_t i = 0; i < ranges.count; i++)
        at = end_range(planner, &ranges.items[i], at);
    free(helpers);
    free(ranges.items);
    return at;
}

/* Plain literals are read faster than ranges are joined, so the first patterns must show that the set is not
 * mostly those. */
bool read_patterns(struct planner *planner)
{
    enum { SAMPLE = 64, MOST_FOR_A_REGEX = 16 };
    unsigned malformed = 0;
    bool is_tried = false;
    struct error error;
    for (size_t at = 0, end = first_indicator(planner->compiled->list);
         at < end && malformed < MOST_REPORTED;) {
        if (!read_pattern(planner, (uint32_t)at++, &error)) {
            report("%s", error.message);
            malformed++;
        }
        if (!is_tried && planner->parsed >= SAMPLE && planner->parsed * MOST_FOR_A_REGEX >= at) {
            is_tried = true;
            at = read_on_threads(planner, NULL, (struct span){at, end}, read_pattern);
        }
    }
    return malformed == 0;
}

static bool read_other_pieces(struct planner *planner, uint32_t pattern, struct error *error)
{
    (void)error;
    pattern_reparse(planner->tree, planner->compiled->list, pattern);
    gather_other_pieces(&planner->gathering, planner->tree, pattern, planner->overshared);
    return true;
}

void replace_overshared(struct planner *planner)
{
    struct intern overshared = {0};
    struct ids moved = gathering_drop_overshared(&planner->gathering, &overshared);
    planner->overshared = &overshared;
    for (size_t at = read_on_threads(planner, moved.items, (struct span){0, moved.count}, read_other_pieces);
         at < moved.count; at++)
        read_other_pieces(planner, moved.items[at], NULL);
    planner->overshared = NULL;
    free(moved.items);
    intern_free(&overshared);
}
