/* Finds the class string with which the lines start that some patterns can match. */
#include "match/prefilter/class_string.h"

/* Spreads a pattern's classes over the places that they can fall on, from its start. A set of
 * places is a bit mask. Multibyte characters are left out: lines that have any pass the filter. */
struct class_walk {
    const struct tree *tree;
    struct byteset places[MAX_CLASS_STRING];
    bool saw_multibyte;
    size_t work;
};

enum { MOST_WALKED = 4096, TELLING_BYTES = 4 };

#define ALL_PLACES (((uint64_t)1 << MAX_CLASS_STRING) - 1)

static uint64_t walk_node(struct class_walk *walk, uint32_t id, uint64_t from);

static uint64_t walk_repeat(struct class_walk *walk, const struct tree_node *node, uint64_t from)
{
    uint64_t to = 0;
    for (uint32_t turns = 0; from && walk->work < MOST_WALKED; turns++) {
        if (turns >= node->min) {
            from &= ~to;
            to |= from;
        }
        from = turns < node->max ? walk_node(walk, node->first, from) : 0;
    }
    return to;
}

/* Returns the places at which the node can end. */
static uint64_t walk_node(struct class_walk *walk, uint32_t id, uint64_t from)
{
    const struct tree *tree = walk->tree;
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (!from || ++walk->work >= MOST_WALKED)
        return 0;
    if (node->kind == NODE_REPEAT)
        return walk_repeat(walk, node, from);
    if (node->kind == NODE_SET) {
        walk->saw_multibyte |= charset_has_wide(tree_charset(tree, node));
        for (uint64_t left = from; left; left &= left - 1)
            walk->places[lowest_bit(left)] =
                byteset_union(walk->places[lowest_bit(left)], tree_charset(tree, node)->narrow);
        return from << 1 & ALL_PLACES;
    }
    uint64_t to = node->kind == NODE_CHOICE ? 0 : from;
    FOR_EACH_CHILD (child, tree, node)
        to = node->kind == NODE_CHOICE ? to | walk_node(walk, child, from) : walk_node(walk, child, to);
    return to;
}

static bool starts_at_line_start(const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_SEQUENCE)
        return node->first != NO_ID && starts_at_line_start(tree, node->first);
    if (node->kind != NODE_CHOICE)
        return node->kind == NODE_ASSERT && node->value == ASSERT_LINE_START;
    FOR_EACH_CHILD (child, tree, node)
        if (!starts_at_line_start(tree, child))
            return false;
    return true;
}

void line_starts_join(struct line_starts *starts, const struct line_starts *more)
{
    struct class_string *all = &starts->class_string;
    const struct class_string *own = &more->class_string;
    if (own->length == 0)
        return;
    all->length = all->length ? MIN(all->length, own->length) : own->length;
    for (unsigned place = 0; place < all->length; place++)
        all->places[place] = byteset_union(all->places[place], own->places[place]);
    starts->saw_multibyte |= more->saw_multibyte;
}

bool line_starts_add(struct line_starts *starts, const struct tree *tree)
{
    if (!syntax_has_lines(tree->sets.syntax) || !starts_at_line_start(tree, tree->root))
        return false;
    struct class_walk walk = {.tree = tree};
    uint64_t ends = walk_node(&walk, tree->root, 1 << 1);
    struct class_string own = {.length = ends ? lowest_bit(ends) : MAX_CLASS_STRING};
    memcpy(own.places, walk.places, sizeof own.places);
    byteset_add(&own.places[0], (unsigned)tree->sets.syntax->terminator);
    if (walk.work >= MOST_WALKED || own.length <= TELLING_BYTES ||
        byteset_count(&own.places[TELLING_BYTES]) > 120)
        return false;
    line_starts_join(starts, &(struct line_starts){own, walk.saw_multibyte});
    return true;
}
