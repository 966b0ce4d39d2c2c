#include "match/automaton/program.h"

enum { FEWEST_COUNTED = 8 }; /* a shorter repeat is smaller written out */

struct compiler {
    struct program *program;
    const struct tree *tree;
    struct program_options options;
    struct instruction match;
    bool may_count;
};

static void emit_node(struct compiler *compiler, uint32_t id);

static uint32_t here(const struct compiler *compiler)
{
    return (uint32_t)compiler->program->code.count;
}

static uint32_t emit(struct compiler *compiler, enum opcode opcode, uint32_t value, uint32_t other)
{
    ARRAY_PUSH(compiler->program->code, (struct instruction){opcode, value, other});
    return here(compiler) - 1;
}

static void lower_certainty(struct compiler *compiler, enum certainty certainty)
{
    compiler->program->certainty = MAX(compiler->program->certainty, certainty);
}

static uint32_t set_id(struct compiler *compiler, struct byteset narrow, uint32_t charset)
{
    return intern_add(&compiler->program->sets, &(struct program_set){narrow, charset},
                      sizeof(struct program_set));
}

static uint32_t set_id_of_node(struct compiler *compiler, const struct tree_node *node)
{
    const struct charset *set = tree_charset(compiler->tree, node);
    return set_id(compiler, set->narrow, charset_has_wide(set) ? node->value : NO_ID);
}

static uint32_t add_counter(struct compiler *compiler, uint32_t min, uint32_t max)
{
    ARRAY_PUSH(compiler->program->counters, (struct counter){min, max});
    return (uint32_t)compiler->program->counters.count - 1;
}

static void emit_bytes(struct compiler *compiler, struct byteset set)
{
    emit(compiler, OP_SET, set_id(compiler, set, NO_ID), 0);
}

/* Splits and jumps that wait for a target are chained through `other`, newest first. */
static void resolve(struct compiler *compiler, uint32_t waiting, bool lazy)
{
    while (waiting != NO_ID) {
        struct instruction *instruction = &compiler->program->code.items[waiting];
        waiting = instruction->other;
        instruction->other = lazy ? instruction->value : here(compiler);
        if (lazy || instruction->opcode == OP_JUMP)
            instruction->value = here(compiler);
    }
}

static uint32_t emit_split(struct compiler *compiler, uint32_t waiting)
{
    return emit(compiler, OP_SPLIT, here(compiler) + 1, waiting);
}

/* Zero or more bytes of a set. */
static void emit_byte_run(struct compiler *compiler, struct byteset set)
{
    uint32_t split = emit_split(compiler, NO_ID);
    emit_bytes(compiler, set);
    emit(compiler, OP_JUMP, split, 0);
    resolve(compiler, split, false);
}

/* Listed characters are spelled out. An open set takes any lead byte and whatever continues it. */
static void emit_set_as_bytes(struct compiler *compiler, const struct charset *set)
{
    if (set->open) {
        lower_certainty(compiler, CERTAIN_IN_ASCII);
        emit_bytes(compiler, byteset_union(set->narrow, byteset_range(0xc2, 0xf4)));
        emit_byte_run(compiler, byteset_range(0x80, 0xbf));
        return;
    }
    uint32_t jumps = NO_ID;
    for (unsigned i = 0; i < set->listed_count; i++) {
        uint8_t bytes[UTF8_MAX];
        size_t length = utf8_encode(set->listed[i], bytes);
        lower_certainty(compiler, set->listed[i] >= INVALID_BYTE ? CERTAIN_IN_ASCII : CERTAIN);
        uint32_t split = emit_split(compiler, NO_ID);
        for (size_t k = 0; k < length; k++)
            emit_bytes(compiler, byteset_range(bytes[k], bytes[k]));
        jumps = emit(compiler, OP_JUMP, 0, jumps);
        resolve(compiler, split, false);
    }
    emit_bytes(compiler, set->narrow);
    resolve(compiler, jumps, false);
}

static void emit_assertion(struct compiler *compiler, enum assertion assertion)
{
    const struct syntax *syntax = compiler->program->syntax;
    bool at_edge = assertion == ASSERT_LINE_START || assertion == ASSERT_LINE_END;
    if (compiler->options.bytes && !syntax_has_lines(syntax)) /* an automaton cannot see the input's ends */
        return;
    if (!at_edge && compiler->options.bytes && syntax->utf8)
        lower_certainty(compiler, CERTAIN_IN_ASCII);
    compiler->program->has_word_assertions |= !at_edge;
    if (compiler->options.reversed)
        emit(compiler, OP_ASSERT, assertion, 0);
    if (assertion == ASSERT_LINE_END && syntax->crlf) {
        uint32_t split = emit_split(compiler, NO_ID);
        emit_bytes(compiler, byteset_range('\r', '\r'));
        resolve(compiler, split, false);
    }
    if (!compiler->options.reversed)
        emit(compiler, OP_ASSERT, assertion, 0);
}

static void emit_choice(struct compiler *compiler, const struct tree_node *node)
{
    uint32_t jumps = NO_ID;
    for (uint32_t child = node->first; child != node->last; child = tree_node(compiler->tree, child)->next) {
        uint32_t split = emit_split(compiler, NO_ID);
        emit_node(compiler, child);
        jumps = emit(compiler, OP_JUMP, 0, jumps);
        resolve(compiler, split, false);
    }
    emit_node(compiler, node->last);
    resolve(compiler, jumps, false);
}

/* A repeat of one set as a single looping or counting state, if the options allow. */
static bool emit_compact_repeat(struct compiler *compiler, const struct charset *set, uint32_t min,
                                uint32_t max)
{
    struct byteset bytes = set->narrow;
    bool counted = compiler->may_count && (max == UNBOUNDED ? min : max) >= FEWEST_COUNTED;
    if (!compiler->options.bytes || !(counted || (set->open && min <= 1 && max == UNBOUNDED)) ||
        (!set->open && set->listed_count > 0))
        return false;
    if (set->open) {
        lower_certainty(compiler, max == UNBOUNDED ? CERTAIN_IN_ASCII : CANDIDATE);
        bytes = byteset_union(bytes, byteset_range(0x80, 0xff));
        max = multiply_lengths(max, UTF8_MAX);
    }
    uint32_t split = min == 0 ? emit_split(compiler, NO_ID) : NO_ID;
    if (counted) {
        lower_certainty(compiler, min > 1 && max != UNBOUNDED ? CANDIDATE : CERTAIN);
        emit(compiler, OP_COUNT, set_id(compiler, bytes, NO_ID), add_counter(compiler, MAX(min, 1), max));
    } else {
        emit_bytes(compiler, bytes);
        emit(compiler, OP_SPLIT, here(compiler) - 1, here(compiler) + 1);
    }
    resolve(compiler, split, false);
    return true;
}

static void emit_turns(struct compiler *compiler, const struct tree_node *node, uint32_t min, uint32_t max)
{
    uint32_t last_turn = 0, splits = NO_ID;
    for (uint32_t turn = 0; turn < (max == UNBOUNDED ? MAX(min, 1) : max); turn++) {
        if (turn >= min)
            splits = emit_split(compiler, splits);
        last_turn = here(compiler);
        emit_node(compiler, node->first);
    }
    if (max == UNBOUNDED)
        splits = emit(compiler, OP_SPLIT, last_turn, splits);
    resolve(compiler, splits, node->lazy);
}

static void emit_repeat(struct compiler *compiler, const struct tree_node *node)
{
    uint32_t min = node->min, max = node->max, most = compiler->options.most_turns;
    if (most && (max == UNBOUNDED ? min : max) > most) {
        lower_certainty(compiler, CANDIDATE);
        min = MIN(min, most);
        max = UNBOUNDED;
    }
    if (compiler->options.bounded_prefix && node->max == UNBOUNDED) {
        emit_turns(compiler, node, min, min);
        emit(compiler, OP_MATCH, compiler->match.value, true);
        return;
    }
    const struct tree_node *body = tree_node(compiler->tree, tree_unwrap(compiler->tree, node->first));
    if (body->kind == NODE_SET && compiler->options.runs) {
        emit(compiler, node->lazy ? OP_LAZY_RUN : OP_RUN, set_id_of_node(compiler, body),
             add_counter(compiler, min, max));
        return;
    }
    if (body->kind != NODE_SET ||
        !emit_compact_repeat(compiler, tree_charset(compiler->tree, body), min, max))
        emit_turns(compiler, node, min, max);
}

static void emit_node(struct compiler *compiler, uint32_t id)
{
    const struct tree *tree = compiler->tree;
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_SET) {
        if (compiler->options.bytes)
            emit_set_as_bytes(compiler, tree_charset(tree, node));
        else
            emit(compiler, OP_SET, set_id_of_node(compiler, node), 0);
    } else if (node->kind == NODE_ASSERT) {
        emit_assertion(compiler, node->value);
    } else if (node->kind == NODE_CHOICE) {
        emit_choice(compiler, node);
    } else if (node->kind == NODE_REPEAT) {
        emit_repeat(compiler, node);
    } else if (node->look && compiler->options.looks && tree->widened_by_looks_alone) {
        bool runs = compiler->options.runs;
        emit(compiler, OP_LOOK, node->look, tree_node(tree, node->value)->shortest);
        compiler->options.runs = false; /* it needs a set for each byte */
        emit_node(compiler, node->value);
        compiler->options.runs = runs;
    } else if (compiler->options.reversed) {
        for (uint32_t child = node->last; child != NO_ID; child = tree_node(tree, child)->previous)
            emit_node(compiler, child);
    } else {
        FOR_EACH_CHILD (child, tree, node)
            emit_node(compiler, child);
    }
}

/* A counting state cannot remember whether its last byte was a word character. */
static bool has_word_assertion(const struct tree *tree)
{
    for (uint32_t id = 0; id < tree->nodes.count; id++)
        if (node_is_word_assertion(tree_node(tree, id)))
            return true;
    return tree->sets.syntax->whole_words;
}

static void emit_pattern(struct compiler *compiler, uint32_t pattern)
{
    const struct tree *tree = compiler->tree;
    const struct syntax *syntax = tree->sets.syntax;
    bool fenced = !tree->opaque && (syntax->whole_lines || syntax->whole_words),
         reversed = compiler->options.reversed;
    enum assertion fences[2] = {syntax->whole_lines ? ASSERT_LINE_START : ASSERT_NO_WORD_BEFORE,
                                syntax->whole_lines ? ASSERT_LINE_END : ASSERT_NO_WORD_AFTER};
    compiler->may_count = compiler->options.counters && !has_word_assertion(tree);
    compiler->match = (struct instruction){OP_MATCH, pattern, tree->widened};
    lower_certainty(compiler, tree->widened || !syntax_has_lines(syntax) ? CANDIDATE : CERTAIN);
    ARRAY_PUSH(compiler->program->starts, here(compiler));
    if (fenced)
        emit_assertion(compiler, fences[reversed]);
    emit_node(compiler, tree->root);
    if (fenced)
        emit_assertion(compiler, fences[!reversed]);
    ARRAY_PUSH(compiler->program->code, compiler->match);
}

void program_build(struct program *program, struct pattern_group group, struct program_options options)
{
    *program = (struct program){.syntax = group.tree->sets.syntax};
    struct compiler compiler = {.program = program, .tree = group.tree, .options = options};
    for (size_t i = 0; i < group.count; i++) {
        pattern_reparse(group.tree, group.list, group.patterns[i]);
        emit_pattern(&compiler, group.patterns[i]);
    }
}

void program_free(struct program *program)
{
    free(program->code.items);
    free(program->starts.items);
    free(program->counters.items);
    intern_free(&program->sets);
    *program = (struct program){0};
}

struct closure closure_create(const struct program *program)
{
    return (struct closure){.program = program, .visited = allocate(program->code.count, sizeof(uint32_t))};
}

void closure_free(struct closure *closure)
{
    free(closure->visited);
    free(closure->stack.items);
    free(closure->reached.items);
}

void closure_begin(struct closure *closure)
{
    closure->reached.count = 0;
    if (++closure->walk == 0) {
        memset(closure->visited, 0, closure->program->code.count * sizeof *closure->visited);
        closure->walk = 1;
    }
}

void closure_add(struct closure *closure, uint32_t from, unsigned context_pair)
{
    for (uint32_t at = from;; at = closure->stack.items[--closure->stack.count]) {
        while (closure->visited[at] != closure->walk) {
            const struct instruction *instruction = &closure->program->code.items[at];
            closure->visited[at] = closure->walk;
            if (instruction->opcode == OP_SPLIT)
                ARRAY_PUSH(closure->stack, instruction->other);
            if (instruction->opcode == OP_SPLIT || instruction->opcode == OP_JUMP)
                at = instruction->value;
            else if (instruction->opcode != OP_ASSERT)
                ARRAY_PUSH(closure->reached, at);
            else if (instruction->value & context_pair)
                at++;
        }
        if (closure->stack.count == 0)
            return;
    }
}
