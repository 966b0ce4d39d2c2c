/* Finds a pattern's window: around each of its elements in turn, and from its start. */
#include "engine/window.h"

enum { MAX_ANCHORS = 24 }; /* places in a pattern around which a window is tried */

/* Spreads a pattern's classes over the places that they can fall on, going away from an anchor. A set of
 * places is a bit mask. Multibyte characters are left out: lines that have any pass the filter. */
struct painter {
    const struct tree *tree;
    bool backwards;
    struct byteset places[MAX_WINDOW];
    bool saw_multibyte;
    size_t work;
};

enum { MAX_PAINTING = 4096, TELLING_BYTES = 4 };

#define ALL_PLACES (((uint64_t)1 << MAX_WINDOW) - 1)

static uint64_t paint(struct painter *painter, uint32_t id, uint64_t from);

static uint64_t paint_repeat(struct painter *painter, const struct node *node, uint64_t from)
{
    uint64_t to = 0;
    for (uint32_t turns = 0; from && painter->work < MAX_PAINTING; turns++) {
        if (turns >= node->min) {
            from &= ~to;
            to |= from;
        }
        from = turns < node->max ? paint(painter, node->first, from) : 0;
    }
    return to;
}

/* Returns the places at which the node can end. */
static uint64_t paint(struct painter *painter, uint32_t id, uint64_t from)
{
    const struct tree *tree = painter->tree;
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (!from || ++painter->work >= MAX_PAINTING)
        return 0;
    if (node->kind == NODE_REPEAT)
        return paint_repeat(painter, node, from);
    if (node->kind == NODE_SET) {
        painter->saw_multibyte |= charset_has_wide(tree_charset(tree, node));
        for (uint64_t left = from; left; left &= left - 1)
            painter->places[lowest_bit(left)] =
                byteset_union(painter->places[lowest_bit(left)], tree_charset(tree, node)->narrow);
        return from << 1 & ALL_PLACES;
    }
    uint64_t to = node->kind == NODE_CHOICE ? 0 : from;
    for (uint32_t child = painter->backwards ? node->last : node->first; child != NO_ID;
         child = painter->backwards ? tree_node(tree, child)->previous : tree_node(tree, child)->next)
        to = node->kind == NODE_CHOICE ? to | paint(painter, child, from) : paint(painter, child, to);
    return to;
}

/* Paints the elements on one side of an anchor, and returns how many places every match covers. */
static unsigned paint_side(struct painter *painter, const struct elements *row, size_t anchor)
{
    uint64_t places = 1;
    for (size_t left = painter->backwards ? anchor : row->count - anchor; left > 0 && places; left--) {
        struct element element = row->items[painter->backwards ? left - 1 : row->count - left];
        places = element.node != NO_ID ? paint(painter, element.node, places)
                                       : paint_repeat(painter,
                                                      &(struct node){.first = element.body,
                                                                     .min = element.turns.least,
                                                                     .max = element.turns.most},
                                                      places);
    }
    return painter->work >= MAX_PAINTING ? 0 : places ? lowest_bit(places) : MAX_WINDOW;
}

static double window_around(const struct tree *tree, const struct elements *row, size_t anchor,
                            struct window *window, unsigned *behind, bool *saw_multibyte)
{
    struct painter back = {.tree = tree, .backwards = true}, front = {.tree = tree};
    unsigned ahead = paint_side(&front, row, anchor);
    *behind = paint_side(&back, row, anchor);
    *behind = MIN(*behind, MAX_WINDOW - ahead);
    *saw_multibyte = back.saw_multibyte || front.saw_multibyte;
    window->length = *behind + ahead;
    for (unsigned place = 0; place < window->length; place++)
        window->places[place] =
            place < *behind ? back.places[*behind - 1 - place] : front.places[place - *behind];
    return window_chance(window, tree->sets.syntax);
}

/* False unless the node is one byte of a class. */
static bool class_of_node(const struct tree *tree, uint32_t id, struct byteset *class)
{
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind != NODE_SET || charset_has_wide(tree_charset(tree, node)))
        return false;
    *class = tree_charset(tree, node)->narrow;
    if (syntax_has_lines(tree->sets.syntax))
        bit_clear(class->words, (size_t)tree->sets.syntax->terminator);
    return true;
}

/* Follows the pattern from its start for as long as it is classes and short repeats of them. Returns
 * whether that is all of it. */
static bool window_from_start(const struct tree *tree, const struct elements *row, struct window *window)
{
    for (size_t i = 0; i < row->count; i++) {
        const struct element *element = &row->items[i];
        bool is_rest = element->node == NO_ID;
        struct reach turns = is_rest ? element->turns : (struct reach){1, 1};
        struct byteset class;
        if (!class_of_node(tree, is_rest ? element->body : element->node, &class) ||
            turns.most > MAX_WINDOW - window->length ||
            (is_rest &&
             (window->length == 0 || memcmp(&class, &window->places[window->length - 1], sizeof class) != 0)))
            return false;
        for (uint32_t turn = 0; turn < turns.most; turn++) {
            window->optional |= (uint64_t)(turn >= turns.least) << window->length;
            window->places[window->length++] = class;
        }
    }
    return true;
}

static bool needs_more_than_bytes(const struct tree *tree)
{
    for (const struct node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count; node++)
        if (node->kind == NODE_ASSERT)
            return true;
    return tree->widened || tree->sets.syntax->whole_words || tree->sets.syntax->whole_lines;
}

struct candidate {
    struct window window;
    double chance;
    struct reach before;
    bool saw_multibyte;
};

/* The rarest so far, in order. */
struct candidates {
    struct candidate items[WINDOW_CHOICES + 1];
    unsigned count;
};

static void offer(struct candidates *best, const struct candidate *candidate)
{
    for (unsigned i = 0; i < best->count; i++)
        if (best->items[i].chance == candidate->chance &&
            best->items[i].window.length == candidate->window.length)
            return; /* almost surely the same one */
    if (candidate->window.length == 0)
        return;
    unsigned at = best->count;
    for (; at > 0 && best->items[at - 1].chance > candidate->chance; at--)
        best->items[at] = best->items[at - 1];
    best->items[at] = *candidate;
    best->count += best->count < WINDOW_CHOICES;
}

static void offer_inner_windows(const struct tree *tree, const struct elements *row, struct candidates *best)
{
    for (size_t anchor = 0, tried = 0; anchor < row->count && tried < MAX_ANCHORS; anchor++) {
        struct reach reach = row->items[anchor].before;
        if (!syntax_has_lines(tree->sets.syntax) && reach.most == UNBOUNDED)
            break;
        uint32_t previous = anchor ? row->items[anchor - 1].node : NO_ID;
        if (previous != NO_ID && tree_node(tree, previous)->kind == NODE_SET) /* the same window as before */
            continue;
        struct candidate candidate = {0};
        unsigned behind;
        candidate.chance =
            window_around(tree, row, anchor, &candidate.window, &behind, &candidate.saw_multibyte);
        candidate.before = (struct reach){
            reach.least - MIN(behind, reach.least),
            reach.most == UNBOUNDED || candidate.saw_multibyte ? UNBOUNDED : reach.most - behind};
        offer(best, &candidate);
        tried++;
    }
}

/* Such a pattern is meant for a text that has those characters, all of which pass. */
#define MULTIBYTE_CHANCE 1e-2

static bool needs_multibyte(const struct candidate *candidate)
{
    for (unsigned place = 0; candidate->saw_multibyte && place < candidate->window.length; place++)
        if (byteset_is_empty(candidate->window.places[place]))
            return true;
    return false;
}

unsigned windows_of_pattern(const struct tree *tree, struct pattern_window *found, unsigned most)
{
    struct elements row = elements_of(tree, tree->root, (struct reach){0});
    struct candidates best = {.count = 0};
    struct candidate first = {0};
    bool is_whole = window_from_start(tree, &row, &first.window);
    first.chance = window_chance(&first.window, tree->sets.syntax);
    offer(&best, &first);
    if (!is_whole)
        offer_inner_windows(tree, &row, &best);
    free(row.items);
    for (unsigned i = 0; i < MIN(best.count, most); i++) {
        found[i].chance = window_compile(&best.items[i].window, tree->sets.syntax, &found[i].filter);
        if (needs_multibyte(&best.items[i]))
            found[i].chance = MAX(found[i].chance, MULTIBYTE_CHANCE);
        found[i].filter.passes_high_bytes = best.items[i].saw_multibyte;
        found[i].before = best.items[i].before;
        found[i].is_exact = is_whole && !found[i].filter.is_widened && !needs_more_than_bytes(tree);
    }
    return MIN(best.count, most);
}

static bool starts_at_line_start(const struct tree *tree, uint32_t id)
{
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_SEQUENCE)
        return node->first != NO_ID && starts_at_line_start(tree, node->first);
    if (node->kind != NODE_CHOICE)
        return node->kind == NODE_ASSERT && node->value == ASSERT_LINE_START;
    FOR_EACH_CHILD (child, tree, node)
        if (!starts_at_line_start(tree, child))
            return false;
    return true;
}

bool line_starts_add(struct line_starts *starts, const struct tree *tree)
{
    if (!syntax_has_lines(tree->sets.syntax) || !starts_at_line_start(tree, tree->root))
        return false;
    struct painter painter = {.tree = tree};
    uint64_t ends = paint(&painter, tree->root, 1 << 1);
    struct window own = {.length = ends ? lowest_bit(ends) : MAX_WINDOW}, *all = &starts->window;
    memcpy(own.places, painter.places, sizeof own.places);
    byteset_add(&own.places[0], (unsigned)tree->sets.syntax->terminator);
    if (painter.work >= MAX_PAINTING || own.length <= TELLING_BYTES ||
        byteset_count(&own.places[TELLING_BYTES]) > 120)
        return false;
    all->length = all->length ? MIN(all->length, own.length) : own.length;
    for (unsigned place = 0; place < all->length; place++)
        all->places[place] = byteset_union(all->places[place], own.places[place]);
    starts->saw_multibyte |= painter.saw_multibyte;
    return true;
}
