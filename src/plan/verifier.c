/* Each pattern's Thompson program is packed into a word an instruction, and all share their byte sets. */
#include "plan/verifier.h"

#include "automaton/program.h"
#include "verifier_table.h"

enum {
    LARGEST_PROGRAM = 1 << VERIFIER_TARGET_BITS,
    MOST_CODE = 32 << 20,  /* instructions; later patterns are left to the host */
    MOST_STARTS = 8 << 10, /* for one hit; the host's bit streams are quicker with more */
    NOT_BUILT = 0,         /* in `programs`, which holds 2 more than an index */
};

struct builder {
    const struct compiled *compiled;
    struct tree *tree;
    uint32_t *programs; /* by pattern */
    struct ids code, units;
    struct intern sets;
    ARRAY(struct verifier_use) uses;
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

static uint32_t pack(struct builder *builder, const struct program *program, struct instruction instruction)
{
    uint32_t opcode = VERIFY_MATCH, operand = instruction.value;
    switch (instruction.opcode) {
    case OP_SET:
        opcode = VERIFY_SET;
        operand = intern_add(&builder->sets, &program_set(program, operand)->narrow, sizeof(struct byteset));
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
 * front. */
static void add_probe(struct builder *builder, const struct program *program)
{
    const struct instruction *code = program->code.items;
    struct byteset best = byteset_range(0, 0xff);
    uint32_t probe[PROBE_WORDS] = {0};
    for (uint32_t offset = 0; code->opcode == OP_SET || code->opcode == OP_ASSERT || code->opcode == OP_LOOK;
         code++) {
        if (code->opcode == OP_SET &&
            breadth_of(&program_set(program, code->value)->narrow) <= breadth_of(&best)) {
            best = program_set(program, code->value)->narrow;
            probe[PROBE_OFFSET] = offset;
        }
        offset += code->opcode == OP_SET;
        code += code->opcode == OP_LOOK ? code->other : 0;
    }
    probe[PROBE_SET] = intern_add(&builder->sets, &best, sizeof best) << VERIFIER_OPCODE_BITS | VERIFY_SET;
    for (size_t i = 0; i < PROBE_WORDS; i++)
        ARRAY_PUSH(builder->code, probe[i]);
}

/* A pattern that can match nothing would be reported at every start. */
static uint32_t build_program(struct builder *builder, uint32_t pattern)
{
    struct program program;
    uint32_t first = (uint32_t)builder->code.count;
    if (first >= MOST_CODE)
        return NO_PROGRAM;
    program_build(&program, (struct pattern_group){builder->tree, builder->compiled->list, &pattern, 1},
                  (struct program_options){.looks = true});
    bool fits =
        program.code.count < LARGEST_PROGRAM && tree_node(builder->tree, builder->tree->root)->shortest > 0;
    if (fits)
        add_probe(builder, &program);
    for (size_t i = 0; fits && i < program.code.count; i++)
        ARRAY_PUSH(builder->code, pack(builder, &program, program.code.items[i]));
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
    return (struct verifier_use){pattern, before.least, before.most, is_near ? *known - 2 : NO_PROGRAM,
                                 0,       next};
}

static bool is_match_already(const struct compiled *compiled, const struct literal_use *use)
{
    return use->is_indicator || (use->gives_span && !compiled->syntax->whole_words);
}

static void add_literals(struct builder *builder, const struct literal_pass *pass)
{
    _Static_assert(NO_ID == NO_USE, "the literals' chains serve as they are");
    for (uint32_t literal = 0; literal < pass->uses.count; literal++) {
        const struct literal_use *use = &pass->uses.items[literal];
        struct verifier_use packed = {use->pattern, .next = pass->pfac->next_same[literal]};
        if (is_match_already(builder->compiled, use))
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
    header.sets = (uint32_t)table->count;
    for (uint32_t set = 0; set < intern_count(&builder->sets); set++)
        add_part(table, intern_key(&builder->sets, set), sizeof(struct byteset));
    memcpy(table->items, &header, sizeof header);
}

void plan_verifier(const struct compiled *compiled, struct tree *tree, struct plan *plan)
{
    bool is_needed = plan->units.count > 0;
    for (size_t i = 0; plan->literals && i < plan->literals->uses.count; i++)
        is_needed |= !is_match_already(compiled, &plan->literals->uses.items[i]);
    if (!is_needed)
        return;
    struct builder builder = {compiled, tree,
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
    intern_free(&builder.sets);
}
