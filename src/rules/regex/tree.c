#include "rules/regex/tree.h"

struct tree *tree_create(const struct syntax *syntax)
{
    struct tree *tree = allocate(1, sizeof *tree);
    tree->sets.syntax = syntax;
    return tree;
}

void tree_free(struct tree *tree)
{
    if (!tree)
        return;
    charsets_free(&tree->sets);
    free(tree->nodes.items);
    free(tree);
}

void tree_reset(struct tree *tree)
{
    tree->nodes.count = 0;
    tree->widened = tree->opaque = tree->moves_start = tree->looks_around = false;
    tree->widened_by_looks_alone = false;
    tree->sight = tree->max_length = 0;
    tree->warning = NULL;
}

static uint32_t add_node(struct tree *tree, struct tree_node node, uint32_t child)
{
    node.first = node.last = child;
    node.next = node.previous = NO_ID;
    ARRAY_PUSH(tree->nodes, node);
    return (uint32_t)tree->nodes.count - 1;
}

uint32_t tree_set(struct tree *tree, uint32_t set)
{
    const struct charset *members = charset_at(&tree->sets, set);
    uint32_t longest = charset_has_wide(members) ? UTF8_MAX : 1;
    return add_node(
        tree,
        (struct tree_node){.kind = NODE_SET, .value = set, .shortest = 1, .longest = longest, .size = 1},
        NO_ID);
}

uint32_t tree_assert(struct tree *tree, enum assertion assertion)
{
    return add_node(tree, (struct tree_node){.kind = NODE_ASSERT, .value = assertion, .size = 1}, NO_ID);
}

uint32_t tree_list(struct tree *tree, enum tree_node_kind kind)
{
    return add_node(tree, (struct tree_node){.kind = (uint8_t)kind, .size = 1}, NO_ID);
}

uint32_t tree_wrap(struct tree *tree, enum tree_node_kind kind, uint32_t child, uint32_t value)
{
    struct tree_node node = *tree_node(tree, child);
    node.kind = (uint8_t)kind;
    node.value = value;
    node.look = 0;
    node.height++;
    return add_node(tree, node, child);
}

uint32_t tree_repeat(struct tree *tree, uint32_t child, uint32_t min, uint32_t max, bool lazy)
{
    const struct tree_node *body = tree_node(tree, child);
    uint32_t copies = max == UNBOUNDED ? MAX(min, 1) : max;
    struct tree_node node = {.kind = NODE_REPEAT,
                             .lazy = lazy,
                             .min = min,
                             .max = max,
                             .shortest = multiply_lengths(body->shortest, min),
                             .longest = multiply_lengths(body->longest, max),
                             .size = add_lengths(multiply_lengths(body->size, copies), copies - min + 1),
                             .height = body->height + 1};
    return add_node(tree, node, child);
}

uint32_t tree_anything(struct tree *tree)
{
    return tree_repeat(tree, tree_set(tree, charsets_any(&tree->sets, true)), 0, UNBOUNDED, false);
}

/* Several such bytes may share one character, so each may stand for none. */
uint32_t tree_character(struct tree *tree, uint32_t code)
{
    uint32_t own = tree_set(tree, charsets_single(&tree->sets, code, tree->sets.syntax->ignore_case));
    if (code < INVALID_BYTE)
        return own;
    uint32_t choice = tree_list(tree, NODE_CHOICE);
    tree_append(tree, choice, own);
    tree_append(tree, choice, tree_set(tree, charsets_any(&tree->sets, true)));
    tree->widened = tree->opaque = true;
    return tree_wrap(tree, NODE_BYTE, tree_repeat(tree, choice, 0, 1, false), code - INVALID_BYTE);
}

void tree_append(struct tree *tree, uint32_t list, uint32_t child)
{
    struct tree_node *parent = &tree->nodes.items[list], *added = &tree->nodes.items[child];
    if (parent->kind == NODE_SEQUENCE) {
        parent->shortest = add_lengths(parent->shortest, added->shortest);
        parent->longest = add_lengths(parent->longest, added->longest);
    } else {
        parent->shortest = parent->first == NO_ID ? added->shortest : MIN(parent->shortest, added->shortest);
        parent->longest = MAX(parent->longest, added->longest);
    }
    parent->size = add_lengths(parent->size, added->size);
    parent->height = MAX(parent->height, added->height + 1);
    added->previous = parent->last;
    *(parent->first == NO_ID ? &parent->first : &tree->nodes.items[parent->last].next) = child;
    parent->last = child;
}

uint32_t tree_unwrap(const struct tree *tree, uint32_t id)
{
    for (;;) {
        const struct tree_node *node = tree_node(tree, id);
        if (node->first == NO_ID || node->first != node->last || node->kind == NODE_REPEAT)
            return id;
        id = node->first;
    }
}

bool tree_is_set_string(const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind != NODE_SEQUENCE)
        return node->kind == NODE_SET;
    FOR_EACH_CHILD (child, tree, node)
        if (tree_node(tree, child)->kind != NODE_SET)
            return false;
    return node->first != NO_ID;
}

bool tree_has_empty_loop(const struct tree *tree)
{
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++)
        if (node->kind == NODE_REPEAT && node->max == UNBOUNDED &&
            tree_node(tree, node->first)->shortest == 0)
            return true;
    return false;
}

uint32_t tree_bounded_length(const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, id);
    if (node->longest != UNBOUNDED)
        return node->longest;
    uint32_t length = 0;
    FOR_EACH_CHILD (child, tree, node) {
        uint32_t own = tree_bounded_length(tree, child);
        length = node->kind == NODE_CHOICE ? MAX(length, own) : add_lengths(length, own);
    }
    return node->kind != NODE_REPEAT
               ? length
               : multiply_lengths(length, node->max == UNBOUNDED ? node->min : node->max);
}
