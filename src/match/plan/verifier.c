/* Each pattern's Thompson program is packed into a word an instruction, and all share their byte sets. */
#include "match/plan/verifier.h"

#include "match/automaton/program.h"
#include "match/plan/parts.h"
#include "verifier_table.h"

enum {
    LARGEST_PROGRAM = 1 << VERIFIER_TARGET_BITS,
    MOST_CODE = 32 << 20,  /* instructions; later patterns are left to the host */
    MOST_STARTS = 8 << 10, /* for one hit; the host's bit streams are quicker with more */
    MOST_FOLLOWED = 64,    /* instructions, in looking for the bytes that can follow a run */
    NOT_BUILT = 0,         /* in `programs`, which holds 2 more than an index */
};

struct builder {
    const struct compiled *compiled;
    struct tree *tree;
    struct plan *plan;
    uint32_t *programs; /* by pattern */
    struct ids code, units;
    struct intern sets;
    ARRAY(struct verifier_use) uses;
    ARRAY(struct verifier_run) runs;
};

static enum verifier_ending ending_of(const struct builder *builder, uint32_t pattern)
{
    const struct tree *tree = builder->tree;
    bool is_perl = builder->compiled->syntax->dialect == DIALECT_PERL &&
                   !pattern_wants_longest(builder->compiled->list, pattern);
    if ((tree->widened && !tree->widened_by_looks_alone) || tree->moves_start || tree_has_empty_loop(tree))
        return ENDING_POSSIBLE;
    return is_perl || tree->widened ? ENDING_FIRST : ENDING_LONGEST;
}

static uint32_t number_set(struct builder *builder, struct byteset set)
{
    return intern_add(&builder->sets, &set, sizeof set);
}

/* The bytes that the program can consume first from `at` on. That is all of them if it can match there, or if
 * finding out takes more than `*left` instructions. */
static struct byteset first_bytes(const struct program *program, uint32_t at, unsigned *left)
{
    struct byteset found = {0};
    while (*left > 0 && program->code.items[at].opcode != OP_MATCH) {
        struct instruction own = program->code.items[at++];
        bool is_run = own.opcode == OP_RUN || own.opcode == OP_LAZY_RUN;
        --*left;
        if (own.opcode == OP_SET || is_run)
            found = byteset_union(found, program_set(program, own.value)->narrow);
        if (own.opcode == OP_SET || (is_run && program->counters.items[own.other].min > 0))
            return found;
        if (own.opcode == OP_SPLIT)
            found = byteset_union(found, first_bytes(program, own.other, left));
        if (own.opcode == OP_SPLIT || own.opcode == OP_JUMP)
            at = own.value;
        at += own.opcode == OP_LOOK ? own.other : 0;
    }
    return byteset_range(0, 0xff);
}

/* A run that no member of its own can follow has one place to end, and a lazy run finds that in one pass. */
static uint32_t add_run(struct builder *builder, const struct program *program, uint32_t at)
{
    struct instruction own = program->code.items[at];
    struct counter counter = program->counters.items[own.other];
    struct byteset members = program_set(program, own.value)->narrow,
                   followers = first_bytes(program, at + 1, &(unsigned){MOST_FOLLOWED}),
                   either = byteset_union(members, followers);
    bool has_one_end = byteset_count(&either) == byteset_count(&members) + byteset_count(&followers);
    struct verifier_run run = {.set = number_set(builder, members),
                               .followers = number_set(builder, followers),
                               .counts =
                                   MIN(counter.max, VERIFIER_REACH) << 16 | MIN(counter.min, VERIFIER_REACH),
                               .is_lazy = own.opcode == OP_LAZY_RUN || has_one_end};
    ARRAY_PUSH(builder->runs, run);
    return (uint32_t)builder->runs.count - 1;
}

static uint32_t pack(struct builder *builder, const struct program *program, uint32_t at)
{
    struct instruction instruction = program->code.items[at];
    uint32_t opcode = VERIFY_MATCH, operand = instruction.value;
    switch (instruction.opcode) {
    case OP_SET:
        opcode = VERIFY_SET;
        operand = number_set(builder, program_set(program, operand)->narrow);
        break;
    case OP_RUN:
    case OP_LAZY_RUN:
        opcode = VERIFY_RUN;
        operand = add_run(builder, program, at);
        break;
    case OP_ASSERT:
        opcode = VERIFY_ASSERT;
        break;
    case OP_LOOK:
        opcode = VERIFY_LOOK;
        operand = instruction.other << LOOK_FLAG_BITS | (operand & LOOKS_BEHIND ? LOOK_BEHIND : 0) |
                  (operand & LOOKS_FOR_ABSENCE ? LOOK_NEGATED : 0);
        break;
    case OP_SPLIT:
        opcode = VERIFY_SPLIT;
        operand |= instruction.other << VERIFIER_TARGET_BITS;
        break;
    case OP_JUMP:
        opcode = VERIFY_JUMP;
        break;
    default:
        operand = ending_of(builder, instruction.value);
    }
    return operand << VERIFIER_OPCODE_BITS | opcode;
}

/* Disks are full of 0 and 0xff, so each of those counts for many bytes. */
static unsigned breadth_of(const struct byteset *set)
{
    return byteset_count(set) + 64 * (unsigned)(byteset_has(set, 0) + byteset_has(set, 0xff));
}

/* It takes the narrowest set before the first branch, and of equals the last, as a piece is most often at the
 * front. A run that may be longer than its fewest is a branch. */
static void add_probe(struct builder *builder, const struct program *program)
{
    struct byteset best = byteset_range(0, 0xff);
    uint32_t probe[PROBE_WORDS] = {0}, offset = 0;
    for (const struct instruction *code = program->code.items;
         code->opcode != OP_SPLIT && code->opcode != OP_JUMP && code->opcode != OP_MATCH; code++) {
        uint32_t length = code->opcode == OP_SET;
        struct counter counts = code->opcode == OP_RUN || code->opcode == OP_LAZY_RUN
                                    ? program->counters.items[code->other]
                                    : (struct counter){length, length};
        offset = add_lengths(offset, counts.min);
        if (counts.min > 0 && offset < VERIFIER_REACH &&
            breadth_of(&program_set(program, code->value)->narrow) <= breadth_of(&best)) {
            best = program_set(program, code->value)->narrow;
            probe[PROBE_OFFSET] = offset - 1;
        }
        if (counts.max > counts.min)
            break;
        code += code->opcode == OP_LOOK ? code->other : 0;
    }
    probe[PROBE_SET] = number_set(builder, best);
    for (size_t i = 0; i < PROBE_WORDS; i++)
        ARRAY_PUSH(builder->code, probe[i]);
}

static bool assertion_tells_gap(const struct syntax *syntax, uint32_t pairs, bool is_before)
{
    unsigned gap = syntax->byte_context[GAP_BYTE];
    for (unsigned other = 0; other < CONTEXT_COUNT; other++)
        if (is_before ? !(pairs & CONTEXT_PAIR(CONTEXT_EDGE, other)) != !(pairs & CONTEXT_PAIR(gap, other))
                      : !(pairs & CONTEXT_PAIR(other, CONTEXT_EDGE)) != !(pairs & CONTEXT_PAIR(other, gap)))
            return true;
    return false;
}

/* A look fails at a text's edge, and at a gap too unless one of its sets has the gap's byte. */
static bool look_tells_gap(const struct program *program, const struct instruction *look)
{
    for (uint32_t i = 1; i <= look->other; i++)
        if (byteset_has(&program_set(program, look[i].value)->narrow, GAP_BYTE))
            return true;
    return false;
}

/* A try that goes as far as the verifier's reach is left to the host anyway. */
static void note_edges(struct builder *builder, const struct program *program, uint32_t pattern)
{
    const struct syntax *syntax = builder->compiled->syntax;
    uint32_t behind = 0, ahead = 0, longest = tree_node(builder->tree, builder->tree->root)->longest;
    for (const struct instruction *code = program->code.items;
         code < program->code.items + program->code.count; code++) {
        if (code->opcode == OP_ASSERT) {
            behind = MAX(behind, assertion_tells_gap(syntax, code->value, true));
            ahead = MAX(ahead, assertion_tells_gap(syntax, code->value, false));
        } else if (code->opcode == OP_LOOK && look_tells_gap(program, code)) {
            uint32_t *sight = code->value & LOOKS_BEHIND ? &behind : &ahead;
            *sight = MAX(*sight, code->other);
        }
    }
    if (behind > 0 || ahead > 0)
        ARRAY_PUSH(builder->plan->edge_patterns,
                   (struct edge_pattern){.pattern = pattern,
                                         .head = behind,
                                         .tail = ahead > 0 ? MIN(longest, VERIFIER_REACH) + ahead : 0});
}

/* A pattern that can match nothing would be reported at every start. */
static uint32_t build_program(struct builder *builder, uint32_t pattern)
{
    struct program program;
    uint32_t first = (uint32_t)builder->code.count;
    if (first >= MOST_CODE)
        return NO_PROGRAM;
    program_build(
        &program,
        (struct pattern_group){
            .tree = builder->tree, .list = builder->compiled->list, .patterns = &pattern, .count = 1},
        (struct program_options){.looks = true, .runs = true});
    bool fits =
        program.code.count < LARGEST_PROGRAM && tree_node(builder->tree, builder->tree->root)->shortest > 0;
    if (fits) {
        add_probe(builder, &program);
        note_edges(builder, &program, pattern);
    }
    for (uint32_t at = 0; fits && at < program.code.count; at++)
        ARRAY_PUSH(builder->code, pack(builder, &program, at));
    program_free(&program);
    return fits ? first : NO_PROGRAM;
}

static struct verifier_use use_of(struct builder *builder, uint32_t pattern, struct reach before,
                                  uint32_t next)
{
    uint32_t *known = &builder->programs[pattern];
    bool is_near = before.most - before.least < MOST_STARTS && before.most < VERIFIER_REACH;
    if (is_near && *known == NOT_BUILT)
        *known = build_program(builder, pattern) + 2;
    return (struct verifier_use){.pattern = pattern,
                                 .least = before.least,
                                 .most = before.most,
                                 .program = is_near ? *known - 2 : NO_PROGRAM,
                                 .length = 0,
                                 .next = next};
}

static bool is_match_already(const struct compiled *compiled, const struct literal_use *use)
{
    return use->gives_span && !compiled->syntax->whole_words;
}

static void add_literals(struct builder *builder, const struct literal_pass *pass)
{
    _Static_assert(NO_ID == NO_USE, "the literals' chains serve as they are");
    for (uint32_t literal = 0; literal < pass->uses.count; literal++) {
        const struct literal_use *use = &pass->uses.items[literal];
        struct verifier_use packed = {.pattern = use->pattern, .next = pass->pfac->next_same[literal]};
        if (use->is_indicator) /* the host takes the hit, for all the uses that are left */
            packed.program = NO_PROGRAM;
        else if (is_match_already(builder->compiled, use))
            packed.length = pfac_literal_length(pass->pfac, literal);
        else
            packed = use_of(builder, use->pattern, use->before, packed.next);
        ARRAY_PUSH(builder->uses, packed);
    }
}

/* An automaton hits where a match has had the turns that it must, so its start is no further back than that.
 */
static void add_unit(struct builder *builder, const struct unit *unit)
{
    uint32_t next = NO_USE;
    for (size_t i = 0; i < unit->patterns.count; i++) {
        pattern_reparse(builder->tree, builder->compiled->list, unit->patterns.items[i]);
        struct reach before = {0, add_lengths(tree_bounded_length(builder->tree, builder->tree->root), 1)};
        struct verifier_use use = use_of(builder, unit->patterns.items[i], before, next);
        next = (uint32_t)builder->uses.count;
        ARRAY_PUSH(builder->uses, use);
    }
    ARRAY_PUSH(builder->units, next);
}

static uint32_t add_part(struct bytes *table, const void *part, size_t size)
{
    uint32_t offset = (uint32_t)table->count;
    bytes_append(table, part, size);
    return offset;
}

static void write_table(const struct builder *builder, struct bytes *table)
{
    struct verifier_table header = {0};
    memcpy(header.contexts, builder->compiled->syntax->byte_context, sizeof header.contexts);
    add_part(table, &header, sizeof header);
    header.uses = add_part(table, builder->uses.items, builder->uses.count * sizeof *builder->uses.items);
    header.units = add_part(table, builder->units.items, builder->units.count * sizeof(uint32_t));
    header.code = add_part(table, builder->code.items, builder->code.count * sizeof(uint32_t));
    header.runs =
        bytes_append_section(table, builder->runs.items, builder->runs.count * sizeof *builder->runs.items);
    header.sets = (uint32_t)table->count;
    for (uint32_t set = 0; set < intern_count(&builder->sets); set++)
        add_part(table, intern_key(&builder->sets, set), sizeof(struct byteset));
    memcpy(table->items, &header, sizeof header);
}

void plan_verifier(const struct compiled *compiled, struct tree *tree, struct plan *plan)
{
    bool is_needed = plan->units.count > 0;
    for (size_t i = 0; plan->literals && i < plan->literals->uses.count; i++)
        is_needed |= !plan->literals->uses.items[i].is_indicator &&
                     !is_match_already(compiled, &plan->literals->uses.items[i]);
    if (!is_needed)
        return;
    struct builder builder = {.compiled = compiled,
                              .tree = tree,
                              .plan = plan,
                              .programs = allocate(pattern_count(compiled->list), sizeof(uint32_t))};
    if (plan->literals)
        add_literals(&builder, plan->literals);
    for (size_t i = 0; i < plan->units.count; i++)
        add_unit(&builder, &plan->units.items[i]);
    write_table(&builder, &plan->verifier);
    plan->pattern_count = pattern_count(compiled->list);
    free(builder.programs);
    free(builder.code.items);
    free(builder.units.items);
    free(builder.uses.items);
    free(builder.runs.items);
    intern_free(&builder.sets);
}
