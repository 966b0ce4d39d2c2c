#include "match/plan/slave.h"

#include "match/engine/bitstream.h"

enum { MOST_SLAVE_PATTERNS = 20000 };

/* PFAC's own test of the borders has to stand for -w and -x. */
static bool marks_line(const struct compiled *compiled, const struct literal_use *use)
{
    const struct syntax *syntax = compiled->syntax;
    bool is_fenced = syntax->whole_words || syntax->whole_lines;
    return use->whole && !use->is_indicator &&
           (!is_fenced ||
            (pfac_header(compiled->literals.pfac)->bordered && !(syntax->whole_lines && syntax->crlf)));
}

/* Exact patterns get the earlier buckets, so that fewer lines are left for PCRE2. Returns them by pattern. */
static uint32_t *deal_buckets(const struct compiled *compiled, const struct plan *plan,
                              const struct ids *others, struct ids *patterns)
{
    uint32_t *bucket_of = allocate(pattern_count(compiled->list), sizeof *bucket_of);
    for (size_t i = 0; plan->literals && i < plan->literals->uses.count; i++)
        if (!marks_line(compiled, &plan->literals->uses.items[i]) &&
            !plan->literals->uses.items[i].is_indicator)
            ARRAY_PUSH(*patterns, plan->literals->uses.items[i].pattern);
    ids_make_set(patterns);
    for (size_t dealt = 0, widened = 0; widened <= TRAIT_WIDENED; widened += TRAIT_WIDENED)
        for (size_t i = 0; i < patterns->count; i++)
            if ((compiled->traits[patterns->items[i]] & TRAIT_WIDENED) == widened)
                bucket_of[patterns->items[i]] =
                    (uint32_t)(FIRST_BUCKET + 1 + dealt++ * (PATTERN_BUCKETS - 2) / patterns->count);
    for (size_t i = 0; i < others->count; i++) {
        bucket_of[others->items[i]] =
            compiled->traits[others->items[i]] & TRAIT_WIDENED ? FINAL_BUCKET : FIRST_BUCKET;
        ARRAY_PUSH(*patterns, others->items[i]);
    }
    return bucket_of;
}

/* A hit names the first of equal literals, so only that one's action is ever taken. `bucket_of` is NULL with
 * no slave. */
static void write_actions(const struct compiled *compiled, const uint32_t *bucket_of, struct plan *plan)
{
    const struct literal_pass *pass = plan->literals;
    struct ids *actions = &plan->actions, buckets = {0};
    for (size_t i = 0; i < pass->uses.count; i++)
        ARRAY_PUSH(*actions, 0);
    for (uint32_t first = 0; first < pass->uses.count; first++, buckets.count = 0) {
        if (actions->items[first])
            continue;
        bool marks = false, reports = !bucket_of; /* the host sees to an indicator's edges */
        for (uint32_t same = first; same != NO_ID; same = pass->pfac->next_same[same]) {
            actions->items[same] = ACTION_REPORT;
            marks |= marks_line(compiled, &pass->uses.items[same]);
            reports |= pass->uses.items[same].is_indicator;
            if (!reports && !marks)
                ARRAY_PUSH(buckets, bucket_of[pass->uses.items[same].pattern]);
        }
        ids_make_set(&buckets);
        actions->items[first] = marks ? ACTION_MARK : reports ? ACTION_REPORT : (uint32_t)actions->count;
        for (size_t i = 0; !marks && !reports && i < buckets.count; i++)
            ARRAY_PUSH(*actions, buckets.items[i] | (i + 1 == buckets.count ? LAST_BUCKET : 0));
    }
    free(buckets.items);
    plan->marks_prove = compiled->syntax->utf8 && compiled->syntax->whole_words ? CERTAIN_IN_ASCII : CERTAIN;
}

static bool add_unit(const struct compiled *compiled, struct tree *tree, struct unit unit,
                     const uint32_t *bucket_of, bool screens, struct plan *plan)
{
    uint32_t *buckets = allocate(unit.patterns.count, sizeof *buckets);
    for (size_t i = 0; i < unit.patterns.count; i++)
        buckets[i] = bucket_of[unit.patterns.items[i]];
    struct pattern_group group = {
        .tree = tree, .list = compiled->list, .patterns = unit.patterns.items, .count = unit.patterns.count};
    bool fits = group.count > 0 && group.count <= MOST_SLAVE_PATTERNS &&
                bitstream_build_for_kernel(group, buckets, screens, &unit.table);
    if (fits)
        ARRAY_PUSH(plan->units, unit);
    else
        free(unit.patterns.items);
    free(buckets);
    return fits;
}

/* A piece of up to three bytes is in most windows of a text that is written in its own alphabet, and a
 * pattern that is run in every window costs about a hundredth of what a screen does. */
static bool screen_pays(const struct compiled *compiled)
{
    enum { WEAK_PIECE = 3, FEWEST_WEAK = 150, MOST_A_BUCKET = 2 };
    const struct literal_pass *pass = &compiled->literals;
    size_t count = pattern_count(compiled->list);
    if (compiled->choice != USE_AUTO || count > (size_t)MOST_A_BUCKET * PATTERN_BUCKETS)
        return compiled->choice == USE_BITSTREAM;
    struct ids weak = {0};
    for (uint32_t literal = 0; literal < pass->uses.count; literal++)
        if (!pass->uses.items[literal].whole && pfac_literal_length(pass->pfac, literal) <= WEAK_PIECE)
            ARRAY_PUSH(weak, pass->uses.items[literal].pattern);
    ids_make_set(&weak);
    free(weak.items);
    return weak.count + count - pass->literal_patterns - pass->piece_patterns >= MAX(FEWEST_WEAK, count / 2);
}

bool plan_screen(const struct compiled *compiled, struct tree *tree, struct plan *plan)
{
    if (!syntax_has_lines(compiled->syntax) || compiled->list->indicator_count > 0 || !screen_pays(compiled))
        return false;
    struct unit unit = {.kernel = KERNEL_BITSTREAM,
                        .certainty = CERTAIN,
                        .why = "behind a screen of class strings, in place of pieces"};
    for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++)
        ARRAY_PUSH(unit.patterns, pattern);
    uint32_t *bucket_of = deal_buckets(compiled, plan, &(struct ids){0}, &unit.patterns);
    bool fits = add_unit(compiled, tree, unit, bucket_of, true, plan);
    free(bucket_of);
    return fits;
}

bool plan_slave(const struct compiled *compiled, struct tree *tree, const struct ids *others,
                struct plan *plan)
{
    struct unit unit = {.kernel = KERNEL_BITSTREAM,
                        .certainty = CERTAIN,
                        .why = plan->literals ? "the slave, and what has no usable literal"
                                              : "a set that fits no small table"};
    uint32_t *bucket_of = deal_buckets(compiled, plan, others, &unit.patterns);
    bool fits = add_unit(compiled, tree, unit, bucket_of, false, plan);
    if (plan->literals)
        write_actions(compiled, fits ? bucket_of : NULL, plan);
    free(bucket_of);
    return fits || unit.patterns.count == 0;
}
