/* Plans for a GPU, where the cost is the number of passes: literals go to PFAC and regexes to the virtual
 * NFA, and bit streams step in when that would take too many. Raw bytes have no lines for those, and get more
 * tables. */
#include "match/plan/addresses.h"
#include "match/plan/fields.h"
#include "match/plan/slave.h"
#include "match/plan/units.h"
#include "match/plan/verifier.h"

enum {
    PASSES_BEFORE_PIECES = 2, /* more than this costs more than PFAC and the slave */
    MOST_TABLE_PASSES = 12,   /* about the cost of one pass of cnfa */
    MOST_CNFA_PASSES = 64,
    MOST_PATTERNS_TRIED = 200, /* a larger set will not fit two machines */
};

static struct ids patterns_without(const struct compiled *compiled, unsigned traits)
{
    struct ids patterns = {0};
    for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++)
        if (!(compiled->traits[pattern] & traits))
            ARRAY_PUSH(patterns, pattern);
    return patterns;
}

/* Literals need a pass of PFAC anyway, and then the regexes' pieces ride along for nothing. */
static bool plan_all_as_vnfa(const struct compiled *compiled, struct tree *tree, struct plan *plan)
{
    size_t regexes = pattern_count(compiled->list) - compiled->literals.literal_patterns;
    if (compiled->choice != USE_AUTO || regexes == 0 || regexes < compiled->literals.literal_patterns ||
        regexes > MOST_PATTERNS_TRIED || compiled->list->indicator_count > 0)
        return false;
    struct ids patterns = patterns_without(compiled, 0);
    struct error ignored;
    pack_units(&(struct packing){.compiled = compiled,
                                 .tree = tree,
                                 .plan = plan,
                                 .engine = &vnfa_engine,
                                 .why = "a regex set that fits few passes",
                                 .most_units = PASSES_BEFORE_PIECES,
                                 .may_widen = false},
               &patterns, &ignored);
    free(patterns.items);
    if (patterns.count > 0)
        plan_free(plan);
    return patterns.count == 0;
}

/* Each long repeat would take a table to itself, so if there are many, counters are cheaper. */
static struct ids set_aside_long_repeats(const struct compiled *compiled, struct ids *patterns)
{
    struct ids aside = {0};
    size_t long_repeats = 0, kept = 0;
    for (size_t i = 0; i < patterns->count; i++)
        long_repeats += (compiled->traits[patterns->items[i]] & TRAIT_LONG_REPEAT) != 0;
    for (size_t i = 0; i < patterns->count; i++) {
        if (long_repeats > MOST_TABLE_PASSES && compiled->traits[patterns->items[i]] & TRAIT_LONG_REPEAT)
            ARRAY_PUSH(aside, patterns->items[i]);
        else
            patterns->items[kept++] = patterns->items[i];
    }
    patterns->count = kept;
    return aside;
}

static bool plan_around_literals(const struct compiled *compiled, struct tree *tree, struct plan *plan,
                                 struct error *error)
{
    const struct packing steps[] = {
        {compiled, tree, plan, &vnfa_engine, "no usable literal", MOST_TABLE_PASSES, false},
        {compiled, tree, plan, &dfa_engine, "too many states at once for vnfa, but a small DFA",
         MOST_TABLE_PASSES, false},
        {compiled, tree, plan, &cnfa_engine, "fits no smaller table", MOST_CNFA_PASSES, true},
    };
    struct ids patterns = patterns_without(compiled, TRAIT_LITERAL | TRAIT_PIECES);
    struct error reason = {0};
    plan->literals = compiled->cpu.literals;
    if (syntax_has_lines(compiled->syntax) && plan_slave(compiled, tree, &patterns, plan))
        patterns.count = 0;
    struct ids counted = set_aside_long_repeats(compiled, &patterns);
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        while (steps[i].engine->counters && counted.count > 0)
            ARRAY_PUSH(patterns, counted.items[--counted.count]);
        pack_units(&steps[i], &patterns, &reason);
    }
    free(counted.items);
    free(patterns.items);
    return patterns.count == 0 || FAIL(error, "%s", reason.message);
}

bool plan_for_gpu(const struct compiled *compiled, struct plan *plan, struct error *error)
{
    compiled = set_for_lines(compiled);
    const struct engine *chosen = engine_of_choice(compiled->choice);
    *plan = (struct plan){0};
    if (compiled->choice == USE_BITSTREAM && !syntax_has_lines(compiled->syntax))
        return FAIL(error, "with --offsets, bitstream runs only on the CPU");
    if (chosen && !chosen->kernel)
        return FAIL(error, "%s runs only on the CPU", chosen->name);
    struct tree *tree = tree_create(compiled->syntax);
    bool planned = chosen ? pack_as_chosen(compiled, tree, plan, error)
                          : plan_all_as_vnfa(compiled, tree, plan) || plan_screen(compiled, tree, plan) ||
                                plan_around_literals(compiled, tree, plan, error);
    plan->is_raw = !syntax_has_lines(compiled->syntax);
    if (planned && plan->is_raw)
        plan_verifier(compiled, tree, plan);
    if (planned && compiled->blocks)
        plan_addresses(compiled, plan);
    tree_free(tree);
    return planned;
}
