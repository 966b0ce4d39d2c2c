#include "reference.h"

struct subject {
    const struct tree *tree;
    const struct syntax *syntax;
    struct text line;
};

/* A flag for each position in the line. */
static bool *no_positions(const struct subject *subject)
{
    return allocate(subject->line.length + 1, sizeof(bool));
}

/* Returns whether that added any. */
static bool add_positions(const struct subject *subject, bool *to, const bool *from)
{
    bool added = false;
    for (size_t at = 0; at <= subject->line.length; at++) {
        added |= from[at] && !to[at];
        to[at] |= from[at];
    }
    return added;
}

static bool *step(const struct subject *subject, const struct node *node, const bool *starts)
{
    struct text line = subject->line;
    bool *ends = no_positions(subject);
    for (size_t at = 0; at <= line.length; at++) {
        uint32_t code;
        if (starts[at] && node->kind == NODE_ASSERT) {
            ends[at] = node->value &
                       CONTEXT_PAIR(syntax_context_before(subject->syntax, line.bytes, line.length, at),
                                    syntax_context_after(subject->syntax, line.bytes, line.length, at));
        } else if (starts[at] && at < line.length) {
            size_t length = syntax_decode(subject->syntax, line.bytes + at, line.length - at, &code);
            ends[at + length] = charset_contains(&subject->tree->sets, node->value, code);
        }
    }
    return ends;
}

static bool *ends_of(const struct subject *subject, uint32_t id, const bool *starts);

static void advance(const struct subject *subject, uint32_t id, bool **positions)
{
    bool *ends = ends_of(subject, id, *positions);
    free(*positions);
    *positions = ends;
}

static bool *ends_of(const struct subject *subject, uint32_t id, const bool *starts)
{
    const struct node *node = tree_node(subject->tree, id);
    if (node->kind == NODE_SET || node->kind == NODE_ASSERT)
        return step(subject, node, starts);
    bool *all = no_positions(subject), *now = no_positions(subject);
    add_positions(subject, now, starts);
    if (node->kind == NODE_REPEAT) {
        for (uint32_t turns = 0; (turns < node->min || add_positions(subject, all, now)) && turns < node->max;
             turns++)
            advance(subject, node->first, &now);
    } else {
        FOR_EACH_CHILD (child, subject->tree, node) {
            if (node->kind == NODE_CHOICE)
                memcpy(now, starts, subject->line.length + 1);
            advance(subject, child, &now);
            if (node->kind == NODE_CHOICE)
                add_positions(subject, all, now);
        }
        add_positions(subject, all, now);
    }
    free(now);
    return all;
}

size_t reference_longest(const struct tree *tree, struct text line, size_t start)
{
    struct subject subject = {tree, tree->sets.syntax, line};
    bool *positions = no_positions(&subject);
    positions[start] = true;
    advance(&subject, tree->root, &positions);
    size_t longest = NO_END;
    for (size_t end = start; end <= line.length; end++)
        if (positions[end] &&
            syntax_allows_span(subject.syntax, line.bytes, line.length, (struct span){start, end}))
            longest = end;
    free(positions);
    return longest;
}

bool reference_matches(const struct tree *tree, struct text line)
{
    for (size_t start = 0; start <= line.length;
         start = syntax_advance(tree->sets.syntax, line.bytes, line.length, start))
        if (reference_longest(tree, line, start) != NO_END)
            return true;
    return false;
}
