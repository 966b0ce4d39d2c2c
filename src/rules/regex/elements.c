#include "rules/regex/elements.h"

enum { MAX_WRITTEN_OUT = 128 };

static void add(struct elements *row, struct element element, uint32_t shortest, uint32_t longest)
{
    element.before = row->end;
    ARRAY_PUSH(*row, element);
    row->end = (struct reach){add_lengths(row->end.least, shortest), add_lengths(row->end.most, longest)};
}

static void flatten(const struct tree *tree, uint32_t id, struct elements *row)
{
    id = tree_unwrap(tree, id);
    const struct tree_node *node = tree_node(tree, id);
    if (node->kind == NODE_SEQUENCE) {
        FOR_EACH_CHILD (child, tree, node)
            flatten(tree, child, row);
    } else if (node->kind == NODE_REPEAT && node->min > 0) {
        const struct tree_node *body = tree_node(tree, node->first);
        uint32_t turns = MIN(node->min, MAX(1, MAX_WRITTEN_OUT / body->size));
        for (uint32_t turn = 0; turn < turns; turn++)
            flatten(tree, node->first, row);
        struct reach more = {node->min - turns, node->max == UNBOUNDED ? UNBOUNDED : node->max - turns};
        if (more.most > 0)
            add(row, (struct element){.node = NO_ID, .body = node->first, .turns = more},
                multiply_lengths(body->shortest, more.least), multiply_lengths(body->longest, more.most));
    } else if (node->kind != NODE_ASSERT) {
        add(row, (struct element){.node = id}, node->shortest, node->longest);
    }
}

struct elements elements_of(const struct tree *tree, uint32_t id, struct reach before)
{
    struct elements row = {.end = before};
    flatten(tree, id, &row);
    return row;
}
