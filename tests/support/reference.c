#include "reference.h"

struct subject {
    const struct tree *tree;
    const struct syntax *syntax;
    struct text line;
};

static size_t word_count(const struct subject *subject)
{
    return bitmap_words(subject->line.length + 1);
}

/* A bit for each position in the line. */
static uint64_t *no_positions(const struct subject *subject)
{
    return allocate(word_count(subject), sizeof(uint64_t));
}

/* Leaves in `from` those that were new, and returns whether there were any. */
static bool add_positions(const struct subject *subject, uint64_t *to, uint64_t *from)
{
    uint64_t added = 0;
    for (size_t word = 0; word < word_count(subject); word++) {
        added |= from[word] &= ~to[word];
        to[word] |= from[word];
    }
    return added != 0;
}

static uint64_t *step(const struct subject *subject, const struct tree_node *node, const uint64_t *starts)
{
    struct text line = subject->line;
    uint64_t *ends = no_positions(subject);
    for (size_t at = 0; (at = bit_next(starts, at, line.length + 1)) <= line.length; at++) {
        uint32_t code;
        if (node->kind == NODE_ASSERT) {
            if (node->value &
                CONTEXT_PAIR(syntax_context_before(subject->syntax, line.bytes, line.length, at),
                             syntax_context_after(subject->syntax, line.bytes, line.length, at)))
                bit_set(ends, at);
        } else if (at < line.length) {
            size_t length = syntax_decode(subject->syntax, line.bytes + at, line.length - at, &code);
            if (charset_contains(&subject->tree->sets, node->value, code))
                bit_set(ends, at + length);
        }
    }
    return ends;
}

static uint64_t *ends_of(const struct subject *subject, uint32_t id, const uint64_t *starts);

static void advance(const struct subject *subject, uint32_t id, uint64_t **positions)
{
    uint64_t *ends = ends_of(subject, id, *positions);
    free(*positions);
    *positions = ends;
}

static uint64_t *ends_of(const struct subject *subject, uint32_t id, const uint64_t *starts)
{
    const struct tree_node *node = tree_node(subject->tree, id);
    if (node->kind == NODE_SET || node->kind == NODE_ASSERT)
        return step(subject, node, starts);
    uint64_t *all = no_positions(subject), *now = no_positions(subject);
    memcpy(now, starts, word_count(subject) * sizeof *now);
    if (node->kind == NODE_REPEAT) {
        for (uint32_t turns = 0; (turns < node->min || add_positions(subject, all, now)) && turns < node->max;
             turns++)
            advance(subject, node->first, &now);
    } else {
        FOR_EACH_CHILD (child, subject->tree, node) {
            if (node->kind == NODE_CHOICE)
                memcpy(now, starts, word_count(subject) * sizeof *now);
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
    uint64_t *positions = no_positions(&subject);
    bit_set(positions, start);
    advance(&subject, tree->root, &positions);
    size_t longest = NO_END;
    for (size_t end = start; end <= line.length; end++)
        if (bit_test(positions, end) &&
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
