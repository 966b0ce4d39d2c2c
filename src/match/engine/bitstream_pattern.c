#include "match/engine/bitstream_pattern.h"

enum {
    MOST_UNROLLED = 2048,  /* ops for the turns of one group */
    LONGEST_COMPARED = 12, /* characters of a group whose length is not fixed */
    FARTHEST_COMPARED = TEXT_MARGIN / 2,
};

#define END_OF_BRANCH NO_ID /* a skip that is not known yet */
#define NOT_FIXED UNBOUNDED

struct writer {
    struct bitstream_ops *ops;
    struct intern *classes;
    const struct tree *tree;
    const struct syntax *syntax;
    size_t first;
    uint32_t pattern;
    bool backward, is_widened;
};

/* A part of a pattern takes markers from one stream to another, and may use those from `spare` on. */
struct route {
    unsigned from, to, spare;
};

static void write_node(struct writer *writer, uint32_t id, struct route *route);

static uint32_t here(const struct writer *writer)
{
    return (uint32_t)(writer->ops->count - writer->first);
}

/* Whatever follows on the route goes on from where this ends. */
static void emit(struct writer *writer, struct route *route, enum bitstream_opcode code, uint32_t class,
                 uint32_t min, uint32_t max)
{
    ARRAY_PUSH(*writer->ops, (struct bitstream_op){.code = (uint8_t)code,
                                                   .from = (uint8_t)route->from,
                                                   .to = (uint8_t)route->to,
                                                   .unused = 0,
                                                   .operand = class,
                                                   .min = min,
                                                   .max = max,
                                                   .skip = END_OF_BRANCH});
    route->from = route->to;
}

static void emit_merge(struct writer *writer, unsigned from, unsigned to, bool ends_choice)
{
    emit(writer, &(struct route){from, to, 0}, BITS_MERGE, 0, 0, 0);
    if (!ends_choice)
        writer->ops->items[writer->ops->count - 1].skip = here(writer);
}

static void arrive(struct writer *writer, struct route *route)
{
    if (route->from != route->to)
        emit(writer, route, BITS_COPY, 0, 0, 0);
}

/* The ops from `first` on that lose their last marker come here. */
static void end_branch(struct writer *writer, uint32_t first)
{
    for (struct bitstream_op *op = writer->ops->items + writer->first + first;
         op < writer->ops->items + writer->ops->count; op++)
        op->skip = op->skip == END_OF_BRANCH ? here(writer) : op->skip;
}

/* Adds the node to a class if it is one character of some. */
static bool gather_class(const struct tree *tree, uint32_t id, struct class_members *members)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_SET) {
        members->narrow = byteset_union(members->narrow, tree_charset(tree, node)->narrow);
        if (charset_has_wide(tree_charset(tree, node)))
            ARRAY_PUSH(members->wide, node->value);
        return true;
    }
    bool is_class = node->kind == NODE_CHOICE && node->shortest == 1 && node->longest <= UTF8_MAX;
    FOR_EACH_CHILD (child, tree, node)
        is_class = is_class && gather_class(tree, child, members);
    return is_class;
}

/* NO_ID unless the node is one character. */
static uint32_t class_of(struct writer *writer, uint32_t id)
{
    struct class_members members = {0};
    uint32_t class = gather_class(writer->tree, id, &members) ? class_add(writer->classes, &members) : NO_ID;
    free(members.wide.items);
    return class;
}

static void write_class(struct writer *writer, uint32_t class, uint32_t min, uint32_t max,
                        struct route *route)
{
    enum { FEW = 3 };
    uint32_t most = max == UNBOUNDED ? min : max;
    for (; min > 0 && min <= FEW; min--, most--)
        emit(writer, route, BITS_STEP, class, 0, 0);
    if (most > 0)
        emit(writer, route, BITS_REPEAT, class, min, most);
    if (max == UNBOUNDED)
        emit(writer, route, BITS_STAR, class, 0, 0);
}

static void write_anything(struct writer *writer, struct route *route)
{
    writer->is_widened = true;
    write_class(writer, 0, 0, UNBOUNDED, route);
}

static void write_optional_cr(struct writer *writer, struct route *route)
{
    write_class(writer,
                class_add(writer->classes, &(struct class_members){byteset_range('\r', '\r'), .same_as = 0}),
                0, 1, route);
}

static uint32_t word_class(struct writer *writer, enum assertion assertion)
{
    uint32_t wide = assertion == ASSERT_NO_WORD_BEFORE || assertion == ASSERT_NO_WORD_AFTER
                        ? WIDE_WORD
                        : WIDE_WORD_OR_INVALID;
    struct class_members words = {.wide = {&wide, writer->syntax->utf8, 0}};
    for (unsigned byte = 0; byte < syntax_narrow_limit(writer->syntax); byte++)
        if (writer->syntax->byte_context[byte] == CONTEXT_WORD)
            byteset_add(&words.narrow, byte);
    return class_add(writer->classes, &words);
}

/* Every assertion asks only whether its neighbours are in one class. A block of raw bytes has false ends. */
static void write_assertion(struct writer *writer, enum assertion assertion, struct route *route)
{
    if (!syntax_has_lines(writer->syntax))
        return;
    bool at_edge = assertion == ASSERT_LINE_START || assertion == ASSERT_LINE_END;
    unsigned truth = 0;
    for (unsigned sides = 0; sides < 4; sides++)
        truth |= assertion & CONTEXT_PAIR(sides & 2 ? CONTEXT_WORD : CONTEXT_EDGE,
                                          sides & 1 ? CONTEXT_WORD : CONTEXT_EDGE)
                     ? 1U << sides
                     : 0;
    bool takes_cr = assertion == ASSERT_LINE_END && writer->syntax->crlf;
    if (takes_cr)
        write_optional_cr(writer, route);
    if (!takes_cr ||
        !writer->backward) /* spans are sought with the CR and without, so starts heed neither end */
        emit(writer, route, BITS_ASSERT, at_edge ? 0 : word_class(writer, assertion), truth, 0);
}

/* The branches of a choice are written in turn between begin_branch and finish_branch. The first gathers
 * markers in a spare stream, and the last may overwrite those that all start from. */
struct choice {
    struct route *outer, route;
    uint32_t first_op;
    size_t left, done;
};

static struct route *begin_branch(struct writer *writer, struct choice *choice)
{
    unsigned spare = choice->outer->spare;
    choice->first_op = here(writer);
    choice->route = (struct route){
        choice->outer->from, choice->left == 1 ? choice->outer->to : spare + (choice->done > 0), spare + 2};
    return &choice->route;
}

static void finish_branch(struct writer *writer, struct choice *choice)
{
    struct route *outer = choice->outer;
    arrive(writer, &choice->route);
    if (choice->left + choice->done > 1)
        end_branch(writer, choice->first_op);
    if (choice->done > 0 && choice->left == 1)
        emit_merge(writer, outer->spare, outer->to, true);
    else if (choice->done > 0)
        emit_merge(writer, outer->spare + 1, outer->spare, false);
    choice->done++;
    if (--choice->left == 0)
        outer->from = outer->to;
}

static size_t child_count(const struct tree *tree, const struct tree_node *node)
{
    size_t count = 0;
    FOR_EACH_CHILD (child, tree, node)
        count++;
    return count;
}

/* In (c|x)*, where c is a class, a run of c needs no turn for each character. Returns the first such class.
 */
static uint32_t class_among_branches(struct writer *writer, uint32_t id)
{
    const struct tree_node *node = tree_node(writer->tree, tree_unwrap(writer->tree, id));
    uint32_t class = NO_ID;
    FOR_EACH_CHILD (child, writer->tree, node)
        class = class == NO_ID && node->kind == NODE_CHOICE ? class_of(writer, child) : class;
    return class;
}

static void write_optional_turns(struct writer *writer, uint32_t body, uint32_t turns, struct route *route)
{
    arrive(writer, route);
    struct route turn = {route->to, route->spare, route->spare + 1};
    uint32_t first = here(writer);
    if (turns == UNBOUNDED) {
        uint32_t class = class_among_branches(writer, body);
        arrive(writer, &turn);
        write_node(writer, body, &turn);
        if (class != NO_ID)
            write_class(writer, class, 0, UNBOUNDED, &turn);
        emit(writer, &(struct route){turn.to, route->to, 0}, BITS_AGAIN, 0, first + 1, writer->pattern);
    }
    for (uint32_t i = 0; turns != UNBOUNDED && i < turns; i++) {
        write_node(writer, body, &turn);
        arrive(writer, &turn);
        emit_merge(writer, turn.to, route->to, false);
    }
    end_branch(writer, first);
}

static void write_turns(struct writer *writer, uint32_t body, uint32_t min, uint32_t max, struct route *route)
{
    uint32_t class = class_of(writer, body),
             most = MAX(MOST_UNROLLED / tree_node(writer->tree, body)->size, 1);
    max = route->from == 0 ? min : max; /* from every position, further turns reach nothing new */
    if (class != NO_ID) {
        write_class(writer, class, min, max, route);
        return;
    }
    if ((max == UNBOUNDED ? min : max) > most) {
        writer->is_widened = true;
        min = MIN(min, most);
        max = UNBOUNDED;
    }
    for (uint32_t turn = 0; turn < min; turn++)
        write_node(writer, body, route);
    if (max > min)
        write_optional_turns(writer, body, max == UNBOUNDED ? max : max - min, route);
}

/* In characters. */
static uint32_t fixed_length(const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, id);
    if (node->kind == NODE_SET)
        return 1;
    if (node->kind == NODE_ASSERT) /* under --crlf, $ may take a character */
        return node->value == ASSERT_LINE_END ? NOT_FIXED : 0;
    if (node->kind == NODE_REPEAT)
        return node->min == node->max ? multiply_lengths(fixed_length(tree, node->first), node->min)
                                      : NOT_FIXED;
    uint32_t length = 0;
    FOR_EACH_CHILD (child, tree, node) {
        uint32_t own = fixed_length(tree, child);
        length = node->kind != NODE_CHOICE               ? add_lengths(length, own)
                 : child == node->first || own == length ? own
                                                         : NOT_FIXED;
    }
    return length;
}

/* Whether the node is a reference to the group, or one or more turns of that. */
static bool refers_to(const struct tree *tree, const struct tree_node *node, uint32_t group)
{
    if (node->kind == NODE_REPEAT && node->min > 0)
        node = tree_node(tree, node->first);
    return node->kind == NODE_REFERENCE && node->value == group;
}

/* The last of the references to a group that follow it at fixed distances; NO_ID if there is none. */
static uint32_t last_reference(const struct tree *tree, const struct tree_node *group)
{
    uint32_t last = NO_ID, distance = 0;
    for (uint32_t id = group->next; id != NO_ID && distance < FARTHEST_COMPARED / 2;
         id = tree_node(tree, id)->next) {
        const struct tree_node *node = tree_node(tree, id);
        bool refers = refers_to(tree, node, group->value);
        last = refers ? id : last;
        distance = !refers                     ? add_lengths(distance, fixed_length(tree, id))
                   : node->kind == NODE_REPEAT ? NOT_FIXED
                                               : 0;
    }
    return last;
}

static void write_same(struct writer *writer, uint32_t distance, uint32_t min, uint32_t max,
                       struct route *route)
{
    write_class(writer, class_add(writer->classes, &(struct class_members){.same_as = distance}), min, max,
                route);
}

/* What follows a group up to `last`. If its length is known, so is how far back each character of a reference
 * is. */
static void write_references(struct writer *writer, const struct tree_node *group, uint32_t last,
                             uint32_t length, struct route *route)
{
    const struct tree *tree = writer->tree;
    for (uint32_t id = group->next, distance = length; id != tree_node(tree, last)->next;
         id = tree_node(tree, id)->next) {
        const struct tree_node *node = tree_node(tree, id);
        if (length == NOT_FIXED || !refers_to(tree, node, group->value)) {
            write_node(writer, id, route);
            distance = add_lengths(distance, fixed_length(tree, id));
            continue;
        }
        if (length > 0)
            write_same(writer, distance, length, length, route);
        if (length > 0 && node->kind == NODE_REPEAT)
            write_same(writer, length, multiply_lengths(length, node->min - 1),
                       node->max == UNBOUNDED ? UNBOUNDED : multiply_lengths(length, node->max - 1), route);
        distance = length;
    }
}

/* A group with references just after it. If it is a repeat of a class, each short length is a branch of its
 * own. Returns the last node that it wrote, or NO_ID if the group is not of that kind. */
static uint32_t write_compared_group(struct writer *writer, uint32_t id, struct route *route)
{
    const struct tree *tree = writer->tree;
    const struct tree_node *group = tree_node(tree, id), *body = tree_node(tree, tree_unwrap(tree, id));
    bool may_compare = group->kind == NODE_GROUP && tree->widened && !writer->backward && !tree->opaque;
    uint32_t last = may_compare ? last_reference(tree, group) : NO_ID,
             length = last == NO_ID ? NOT_FIXED : fixed_length(tree, id);
    if (length <= FARTHEST_COMPARED / 2) {
        write_node(writer, id, route);
        write_references(writer, group, last, length, route);
        return last;
    }
    uint32_t class = last != NO_ID && body->kind == NODE_REPEAT && body->min <= LONGEST_COMPARED
                         ? class_of(writer, body->first)
                         : NO_ID;
    if (class == NO_ID)
        return NO_ID;
    struct choice choice = {.outer = route, .left = MIN(body->max, LONGEST_COMPARED + 1) - body->min + 1};
    for (length = body->min; choice.left > 0; length++) {
        struct route *branch = begin_branch(writer, &choice);
        write_class(writer, class, length, length > LONGEST_COMPARED ? body->max : length, branch);
        write_references(writer, group, last, length > LONGEST_COMPARED ? NOT_FIXED : length, branch);
        finish_branch(writer, &choice);
    }
    return last;
}

static void write_node(struct writer *writer, uint32_t id, struct route *route)
{
    const struct tree *tree = writer->tree;
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    uint32_t class = class_of(writer, id);
    if (class != NO_ID) {
        write_class(writer, class, 1, 1, route);
    } else if (node->kind == NODE_ASSERT) {
        write_assertion(writer, node->value, route);
    } else if (route->spare + 2 >= PATTERN_MARKERS) {
        write_anything(writer, route);
    } else if (node->kind == NODE_REPEAT) {
        write_turns(writer, node->first, node->min, node->max, route);
    } else if (node->kind == NODE_CHOICE) {
        struct choice choice = {.outer = route, .left = child_count(tree, node)};
        FOR_EACH_CHILD (child, tree, node) {
            write_node(writer, child, begin_branch(writer, &choice));
            finish_branch(writer, &choice);
        }
    } else if (writer->backward) {
        for (uint32_t child = node->last; child != NO_ID; child = tree_node(tree, child)->previous)
            write_node(writer, child, route);
    } else {
        FOR_EACH_CHILD (child, tree, node) {
            uint32_t last = write_compared_group(writer, child, route);
            if (last == NO_ID)
                write_node(writer, child, route);
            child = last == NO_ID ? child : last;
        }
    }
}

/* Writes, backward, as much of the node's start as takes no more than `reach` bytes. */
static void write_start(struct writer *writer, uint32_t id, uint32_t reach, struct route *route)
{
    const struct tree *tree = writer->tree;
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->longest <= reach) {
        write_node(writer, id, route);
    } else if (node->kind == NODE_REPEAT && node->min > 0) {
        uint32_t turns = MIN(node->min, reach / tree_node(tree, node->first)->longest);
        if (turns > 0)
            write_turns(writer, node->first, turns, turns, route);
        else
            write_start(writer, node->first, reach, route);
    } else if (node->kind == NODE_CHOICE && route->spare + 2 < PATTERN_MARKERS) {
        struct choice choice = {.outer = route, .left = child_count(tree, node)};
        FOR_EACH_CHILD (child, tree, node) {
            write_start(writer, child, reach, begin_branch(writer, &choice));
            finish_branch(writer, &choice);
        }
    } else if (node->kind == NODE_SEQUENCE) {
        uint32_t child = node->first;
        for (; tree_node(tree, child)->longest <= reach; child = tree_node(tree, child)->next)
            reach -= tree_node(tree, child)->longest;
        write_start(writer, child, reach, route);
        while ((child = tree_node(tree, child)->previous) != NO_ID)
            write_node(writer, child, route);
    }
}

static uint32_t next_unbounded(const struct tree *tree, uint32_t id)
{
    while (id != NO_ID && tree_node(tree, id)->longest != UNBOUNDED)
        id = tree_node(tree, id)->next;
    return id;
}

static void write_long_start(struct writer *writer, uint32_t id, uint32_t reach, struct route *route);

/* The same for the children of a list, from an unbounded one on. */
static void write_long_children(struct writer *writer, bool is_sequence, uint32_t child, uint32_t reach,
                                struct route *route)
{
    const struct tree *tree = writer->tree;
    uint32_t next = next_unbounded(tree, tree_node(tree, child)->next);
    struct choice choice = {.outer = route, .left = 1 + (next != NO_ID)};
    if (route->spare + 4 >= PATTERN_MARKERS)
        return;
    write_long_start(writer, child, reach, begin_branch(writer, &choice));
    finish_branch(writer, &choice);
    if (next == NO_ID)
        return;
    write_long_children(writer, is_sequence, next, reach, begin_branch(writer, &choice));
    while (is_sequence && next != child)
        write_node(writer, next = tree_node(tree, next)->previous, &choice.route);
    finish_branch(writer, &choice);
}

/* Writes, backward, the starts of an unbounded node up to where one of its repeats has gone on for `reach`
 * bytes. */
static void write_long_start(struct writer *writer, uint32_t id, uint32_t reach, struct route *route)
{
    const struct tree *tree = writer->tree;
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id)),
                           *first = tree_node(tree, node->first);
    if (node->kind == NODE_REPEAT && first->longest - 1 < reach) {
        write_turns(writer, node->first, reach / first->longest, reach / first->longest, route);
    } else if (node->kind == NODE_REPEAT || next_unbounded(tree, node->first) == NO_ID) {
        write_start(writer, id, reach, route);
    } else {
        uint32_t child = next_unbounded(tree, node->first);
        write_long_children(writer, node->kind != NODE_CHOICE, child, reach, route);
        while (node->kind != NODE_CHOICE && (child = tree_node(tree, child)->previous) != NO_ID)
            write_node(writer, child, route);
    }
}

/* A match is either all within reach, or has a repeat that takes its share of that. */
static void write_nearby(struct writer *writer, struct route *route)
{
    enum { MOST_REPEATS = 8 };
    const struct tree *tree = writer->tree;
    uint32_t bounded = 0, repeats = 0;
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++)
        repeats += node->kind == NODE_REPEAT && node->longest == UNBOUNDED;
    if (repeats > 0 && repeats <= MOST_REPEATS)
        bounded = tree_bounded_length(tree, tree->root);
    if (bounded == 0 || bounded > BITSTREAM_REACH / 2 || tree_node(tree, tree->root)->longest != UNBOUNDED) {
        write_start(writer, tree->root, BITSTREAM_REACH, route);
        return;
    }
    struct choice choice = {.outer = route, .left = 2};
    write_node(writer, tree->root, begin_branch(writer, &choice));
    finish_branch(writer, &choice);
    write_long_start(writer, tree->root, (BITSTREAM_REACH - bounded) / repeats,
                     begin_branch(writer, &choice));
    finish_branch(writer, &choice);
}

void bitstream_write_pattern(struct bitstream_ops *ops, struct intern *classes, const struct tree *tree,
                             uint32_t pattern, enum bitstream_goal goal)
{
    const struct syntax *syntax = tree->sets.syntax;
    struct writer writer = {.ops = ops,
                            .classes = classes,
                            .tree = tree,
                            .syntax = syntax,
                            .first = ops->count,
                            .pattern = pattern,
                            .backward = goal >= FIND_STARTS,
                            .is_widened = tree->widened};
    struct route route = {0, 1, 2};
    bool fenced = !tree->opaque && (syntax->whole_lines || syntax->whole_words);
    enum assertion fences[2] = {syntax->whole_lines ? ASSERT_LINE_START : ASSERT_NO_WORD_BEFORE,
                                syntax->whole_lines ? ASSERT_LINE_END : ASSERT_NO_WORD_AFTER};
    if (fenced)
        write_assertion(&writer, fences[writer.backward], &route);
    if (goal == FIND_STARTS_NEARBY)
        write_nearby(&writer, &route);
    else
        write_node(&writer, tree->root, &route);
    if (fenced)
        write_assertion(&writer, fences[!writer.backward], &route);
    if (goal == FIND_LINES) {
        write_class(&writer, 0, 0, UNBOUNDED, &route);
        emit(&writer, &route, BITS_ASSERT, 0, 1 << 0 | 1 << 2, 0); /* the terminator follows */
    }
    arrive(&writer, &route);
    emit(&writer, &route, BITS_ACCEPT, 0, writer.is_widened, pattern);
    end_branch(&writer, 0);
}
