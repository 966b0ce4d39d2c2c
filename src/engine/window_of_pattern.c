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

double window_of_pattern(const struct tree *tree, struct pattern_window *found)
{
    struct elements row = elements_of(tree, tree->root, (struct reach){0});
    struct window best = {0}, window = {0};
    bool is_whole = window_from_start(tree, &row, &best), passes_high_bytes = false, saw_multibyte;
    double least = window_chance(&best, tree->sets.syntax);
    *found = (struct pattern_window){0};
    for (size_t anchor = 0, tried = 0; !is_whole && anchor < row.count && tried < MAX_ANCHORS; anchor++) {
        struct reach reach = row.items[anchor].before;
        if (!syntax_has_lines(tree->sets.syntax) && reach.most == UNBOUNDED)
            break;
        uint32_t previous = anchor ? row.items[anchor - 1].node : NO_ID;
        if (previous != NO_ID && tree_node(tree, previous)->kind == NODE_SET) /* the same window as before */
            continue;
        unsigned behind;
        double chance = window_around(tree, &row, anchor, &window, &behind, &saw_multibyte);
        tried++;
        if (chance < least) {
            least = chance;
            best = window;
            passes_high_bytes = saw_multibyte;
            found->before = (struct reach){reach.least - MIN(behind, reach.least),
                                           reach.most == UNBOUNDED ? UNBOUNDED : reach.most - behind};
        }
    }
    free(row.items);
    if (best.length == 0)
        return 1;
    least = window_compile(&best, tree->sets.syntax, &found->filter);
    found->filter.passes_high_bytes = passes_high_bytes;
    found->before.most = passes_high_bytes ? UNBOUNDED : found->before.most;
    found->is_exact = is_whole && !found->filter.is_widened && !needs_more_than_bytes(tree);
    return least;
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
