#include "rules/regex/pieces.h"

#include "rules/regex/frequency.h"

enum {
    LONGEST_PIECE = 48, /* longer is no rarer, and makes the trie deeper */
    HEAD = 8,           /* the filters see this much of a piece's start */
    SHORTEST_ORDERED = 3,
    MOST_ORDERED = 6,
};

#define NO_PIECES 1.0
#define COST_OF_A_SPELLING 2e-6 /* a class is spelled out only if that saves more hits than this */
#define COST_OF_SHARING 1e-5
#define STARTS_OF_AN_OPEN_HIT                                                                                \
    300 /* in raw bytes, a piece after an open repeat costs as much as so many hits */

struct search {
    const struct tree *tree;
    const struct intern *overshared;
    struct spellings *spellings;
};

/* Elements [first, end) spelled out, or, if end is 0, the best inside the choice at `first`. */
struct stretch {
    size_t first, end;
    double cost;
};

static void add_piece(struct pieces *pieces, const struct spelling *spelling, size_t skip,
                      struct reach before)
{
    before =
        (struct reach){add_lengths(before.least, (uint32_t)skip), add_lengths(before.most, (uint32_t)skip)};
    uint8_t length = (uint8_t)(spelling->length - skip), *text = bytes_room(&pieces->text, length);
    ARRAY_PUSH(*pieces, (struct piece){.start = (uint32_t)pieces->text.count,
                                       .length = length,
                                       .caseless = spelling->caseless,
                                       .before = before,
                                       .rarest = 0});
    for (size_t i = 0; i < length; i++)
        text[i] = spelling->caseless ? ascii_lower(spelling->bytes[skip + i]) : spelling->bytes[skip + i];
    pieces->text.count += length;
}

static bool spell_exactly(const struct tree *tree, uint32_t id, struct spellings *spellings, bool pair_cases)
{
    spellings_reset(spellings, pair_cases);
    if (!spellings_extend(spellings, tree, id) || spellings->inexact)
        return false;
    for (unsigned i = 0; i < spellings->count; i++)
        if (spellings->items[i].caseless && spellings->items[i].cased)
            return false;
    return true;
}

static bool add_whole(const struct tree *tree, uint32_t id, struct spellings *spellings,
                      struct pieces *pieces)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_CHOICE) {
        FOR_EACH_CHILD (child, tree, node)
            if (!add_whole(tree, child, spellings, pieces))
                return false;
        return true;
    }
    if (!spell_exactly(tree, id, spellings, true) && !spell_exactly(tree, id, spellings, false))
        return false;
    for (unsigned i = 0; i < spellings->count; i++)
        add_piece(pieces, &spellings->items[i], 0, (struct reach){0});
    return true;
}

bool pieces_whole(const struct tree *tree, struct pieces *pieces)
{
    const struct tree_node *root = tree_node(tree, tree->root);
    if (tree->widened || tree->moves_start || root->shortest == 0 || root->longest == UNBOUNDED)
        return false;
    size_t count = pieces->count, text = pieces->text.count;
    struct spellings spellings;
    if (add_whole(tree, tree->root, &spellings, pieces))
        return true;
    pieces->count = count;
    pieces->text.count = text;
    return false;
}

size_t frequent_prefix(const struct syntax *syntax, const uint8_t *text, size_t length)
{
    const double rare_enough = 2e-7, much_rarer = 0.25;
    size_t best = 0;
    double least = string_chance(syntax, text, MIN(HEAD, length));
    for (size_t skip = 1; skip + HEAD <= length && least > rare_enough; skip++) {
        double chance = string_chance(syntax, text + skip, HEAD);
        if (chance < least * much_rarer) {
            least = chance;
            best = skip;
        }
    }
    size_t run_end = best;
    while (run_end < length && text[run_end] == text[best] && (text[best] == 0 || text[best] == 0xff))
        run_end++;
    while (run_end < length &&
           run_end - best >= (length - best >= 4 ? 4 : 2)) /* the least that a filter sees */
        best++;
    return best;
}

static double cost_of_spellings(const struct search *search)
{
    const struct syntax *syntax = search->tree->sets.syntax;
    const struct spellings *spellings = search->spellings;
    double cost = spellings->count > 1 ? COST_OF_A_SPELLING * (spellings->count - 1) : 0;
    for (unsigned i = 0; i < spellings->count; i++) {
        const struct spelling *spelling = &spellings->items[i];
        cost += string_chance(syntax, spelling->bytes, spelling->length);
        if (search->overshared) {
            struct pieces piece = {0};
            add_piece(&piece, spelling, frequent_prefix(syntax, spelling->bytes, spelling->length),
                      (struct reach){0});
            if (intern_find(search->overshared, piece.text.items, piece.text.count) != NO_ID)
                cost += COST_OF_SHARING;
            pieces_free(&piece);
        }
    }
    return cost;
}

static void offer(struct stretch *best, struct stretch stretch)
{
    if (stretch.cost < best->cost)
        *best = stretch;
}

/* Tries the stretches that begin at `first`, and returns where its run of plain letters ended. */
static size_t try_stretches(const struct search *search, const struct elements *row, size_t first,
                            struct stretch *best)
{
    struct spellings *spellings = search->spellings;
    size_t end = first, end_of_run = 0;
    spellings_reset(spellings, true);
    while (end < row->count && row->items[end].node != NO_ID &&
           spellings_extend(spellings, search->tree, row->items[end].node)) {
        end++;
        bool full = (spellings->count > 0 && spellings->items[0].length >= LONGEST_PIECE) ||
                    end - first >= MAX_LITERAL;
        if (full || end == row->count || !spelled_one_way(search->tree, row->items[end].node)) {
            bool is_open =
                !syntax_has_lines(search->tree->sets.syntax) && row->items[first].before.most == UNBOUNDED;
            offer(best, (struct stretch){first, end,
                                         cost_of_spellings(search) * (is_open ? STARTS_OF_AN_OPEN_HIT : 1)});
            end_of_run = end_of_run ? end_of_run : end;
        }
        if (full)
            break;
    }
    return spelled_one_way(search->tree, row->items[first].node) && end_of_run ? end_of_run : first + 1;
}

static double search_node(const struct search *search, uint32_t id, struct reach before,
                          struct pieces *pieces);

static double search_choice(const struct search *search, struct element choice, struct pieces *pieces)
{
    double cost = 0;
    FOR_EACH_CHILD (child, search->tree, tree_node(search->tree, choice.node))
        cost += search_node(search, child, choice.before, pieces);
    return cost;
}

static struct stretch best_stretch(const struct search *search, const struct elements *row)
{
    struct stretch best = {.cost = NO_PIECES};
    bool raw = !syntax_has_lines(search->tree->sets.syntax);
    for (size_t first = 0; first < row->count;) {
        struct element element = row->items[first];
        if (raw && element.before.most == UNBOUNDED && !search->tree->max_length)
            break; /* with no line to go back to, the start would be lost */
        if (element.node != NO_ID && tree_node(search->tree, element.node)->kind == NODE_CHOICE)
            offer(&best, (struct stretch){first, 0, search_choice(search, element, NULL)});
        first = try_stretches(search, row, first, &best);
    }
    return best;
}

/* Picks the rarest single bytes outside the stretch. */
static void find_guards(const struct tree *tree, const struct elements *row, struct stretch stretch,
                        struct piece *piece)
{
    double chances[GUARD_BYTES] = {1, 1};
    for (size_t i = 0; i < row->count && row->items[i].before.most != UNBOUNDED; i++) {
        struct element element = row->items[i];
        int64_t distance = (int64_t)element.before.least - piece->before.least;
        if ((i >= stretch.first && i < stretch.end) || element.node == NO_ID ||
            distance != (int8_t)distance || distance != (int64_t)element.before.most - piece->before.most)
            continue;
        const struct tree_node *node = tree_node(tree, element.node);
        if (node->kind != NODE_SET || byteset_count(&tree_charset(tree, node)->narrow) != 1)
            continue;
        uint8_t byte = (uint8_t)byteset_next(&tree_charset(tree, node)->narrow, 0);
        size_t worse = chances[1] > chances[0];
        if (byte_chance(tree->sets.syntax, byte) < chances[worse]) {
            chances[worse] = byte_chance(tree->sets.syntax, byte);
            piece->guards[worse] = (struct guard_byte){(int8_t)distance, byte};
        }
    }
}

static void add_stretch(const struct search *search, const struct elements *row, struct stretch stretch,
                        struct pieces *pieces)
{
    if (stretch.end == 0) {
        search_choice(search, row->items[stretch.first], pieces);
        return;
    }
    struct spellings *spellings = search->spellings;
    spellings_reset(spellings, true);
    for (size_t i = stretch.first; i < stretch.end; i++)
        spellings_extend(spellings, search->tree, row->items[i].node);
    const struct syntax *syntax = search->tree->sets.syntax;
    for (unsigned i = 0; i < spellings->count; i++) {
        const struct spelling *spelling = &spellings->items[i];
        add_piece(pieces, spelling, frequent_prefix(syntax, spelling->bytes, spelling->length),
                  row->items[stretch.first].before);
        if (!syntax_has_lines(syntax))
            find_guards(search->tree, row, stretch, &pieces->items[pieces->count - 1]);
    }
}

/* Returns the cost of the node's best pieces, and adds them unless `pieces` is NULL. */
static double search_node(const struct search *search, uint32_t id, struct reach before,
                          struct pieces *pieces)
{
    struct elements row = elements_of(search->tree, id, before);
    struct stretch best = best_stretch(search, &row);
    if (pieces && best.cost < NO_PIECES)
        add_stretch(search, &row, best, pieces);
    free(row.items);
    return best.cost;
}

double pieces_required(const struct tree *tree, const struct intern *overshared, struct pieces *pieces)
{
    struct spellings spellings;
    return search_node(&(struct search){tree, overshared, &spellings}, tree->root, (struct reach){0}, pieces);
}

void pieces_in_order(const struct tree *tree, struct pieces *pieces)
{
    struct elements row = elements_of(tree, tree->root, (struct reach){0});
    struct spellings run;
    for (size_t at = 0, added = 0; at < row.count && added < MOST_ORDERED; at++) {
        struct reach before = row.items[at].before;
        spellings_reset(&run, true);
        while (at < row.count && spelled_one_way(tree, row.items[at].node) &&
               run.items[0].length < LONGEST_PIECE && spellings_extend(&run, tree, row.items[at].node))
            at++;
        if (run.items[0].length >= SHORTEST_ORDERED) {
            add_piece(pieces, &run.items[0], 0, before);
            added++;
        }
    }
    free(row.items);
}

static bool is_any_character(const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    return node->kind == NODE_SET &&
           byteset_count(&tree_charset(tree, node)->narrow) + 1 == syntax_narrow_limit(tree->sets.syntax);
}

static bool is_open_gap(const struct tree *tree, struct element element)
{
    if (element.node == NO_ID)
        return element.turns.least == 0 && element.turns.most == UNBOUNDED &&
               is_any_character(tree, element.body);
    const struct tree_node *node = tree_node(tree, element.node);
    return node->kind == NODE_REPEAT && node->max == UNBOUNDED && is_any_character(tree, node->first);
}

static bool is_assertion(const struct tree *tree, uint32_t id, enum assertion assertion)
{
    return id != NO_ID && tree_node(tree, id)->kind == NODE_ASSERT && tree_node(tree, id)->value == assertion;
}

/* Only the first piece and the end may follow a gap of fixed length, so a piece is always best taken early.
 */
bool pieces_of_template(const struct tree *tree, struct pieces *pieces)
{
    const struct syntax *syntax = tree->sets.syntax;
    const struct tree_node *root = tree_node(tree, tree_unwrap(tree, tree->root));
    size_t count = pieces->count, text = pieces->text.count, assertions = 0;
    for (size_t i = 0; i < tree->nodes.count; i++)
        assertions += tree->nodes.items[i].kind == NODE_ASSERT;
    bool at_start = is_assertion(tree, root->first, ASSERT_LINE_START),
         at_end = is_assertion(tree, root->last, ASSERT_LINE_END);
    bool fits = root->kind == NODE_SEQUENCE && assertions == (size_t)at_start + at_end && !tree->widened &&
                !syntax->whole_words && !syntax->crlf && syntax_has_lines(syntax);
    struct elements row = fits ? elements_of(tree, tree->root, (struct reach){0}) : (struct elements){0};
    struct reach gap = {0, at_start || syntax->whole_lines ? 0 : UNBOUNDED};
    struct spellings run;
    for (size_t at = 0; fits && at < row.count;) {
        bool is_open = is_open_gap(tree, row.items[at]);
        if (is_open || (row.items[at].node != NO_ID && is_any_character(tree, row.items[at].node))) {
            gap = (struct reach){gap.least + !is_open, is_open ? UNBOUNDED : add_lengths(gap.most, 1)};
            at++;
            continue;
        }
        spellings_reset(&run, true);
        while (fits && at < row.count && spelled_one_way(tree, row.items[at].node))
            fits = spellings_extend(&run, tree, row.items[at++].node);
        fits &= run.items[0].length > 0 && !(run.items[0].caseless && run.items[0].cased) &&
                (gap.most == UNBOUNDED || pieces->count == count);
        add_piece(pieces, &run.items[0], 0, gap);
        gap = (struct reach){0, 0};
    }
    free(row.items);
    ARRAY_PUSH(*pieces,
               (struct piece){.before = {gap.least, at_end || syntax->whole_lines ? gap.most : UNBOUNDED}});
    pieces->count = fits ? pieces->count : count;
    pieces->text.count = fits ? pieces->text.count : text;
    return fits;
}

void pieces_free(struct pieces *pieces)
{
    free(pieces->items);
    free(pieces->text.items);
    *pieces = (struct pieces){0};
}
