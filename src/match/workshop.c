/* Makes and keeps one thread's matchers. */
#include "match/matcher.h"

enum { WORKSHOP_BYTES = 48 << 20, MOST_CHECKED_FOR_ORDER = 4, KIND_BITS = 2 };

enum key_kind { KEY_PATTERN, KEY_UNIT, KEY_LITERAL, KEY_WHOLE_LITERAL };

struct workshop *workshop_create(const struct compiled *compiled)
{
    struct workshop *workshop = allocate(1, sizeof *workshop);
    workshop->compiled = compiled;
    workshop->tree = tree_create(compiled->syntax);
    return workshop;
}

static void matcher_free(struct matcher *matcher)
{
    lazy_dfa_free(matcher->dfa);
    program_free(&matcher->program);
    if (matcher->spans)
        program_free(&matcher->spans->reversed);
    free(matcher->spans);
    free(matcher->patterns.items);
    free(matcher->srnfa.bytes.items);
    pieces_free(&matcher->ordered);
    free(matcher->ordered_ends.items);
    pcre_free(matcher->pcre);
    free(matcher);
}

static void drop_matchers(struct workshop *workshop)
{
    while (workshop->matchers.count > 0)
        matcher_free(workshop->matchers.items[--workshop->matchers.count]);
    intern_free(&workshop->keys);
    memset(workshop->recent, 0, sizeof workshop->recent);
    workshop->memory = 0;
}

void workshop_free(struct workshop *workshop)
{
    drop_matchers(workshop);
    free(workshop->matchers.items);
    pcre_stack_free(workshop->stack);
    tree_free(workshop->tree);
    free(workshop);
}

void workshop_tidy(struct workshop *workshop)
{
    if (workshop->memory > WORKSHOP_BYTES)
        drop_matchers(workshop);
}

/* The check is worth its cost only if each pattern has a piece besides the one that was found. */
static void add_order_check(struct workshop *workshop, struct matcher *matcher)
{
    for (size_t i = 0; i < matcher->patterns.count; i++) {
        size_t before = matcher->ordered.count;
        pattern_reparse(workshop->tree, workshop->compiled->list, matcher->patterns.items[i]);
        pieces_in_order(workshop->tree, &matcher->ordered);
        if (matcher->ordered.count < before + 2) {
            matcher->ordered_ends.count = 0;
            return;
        }
        bytes_room(&matcher->ordered.text, GRAM_MAX); /* pieces are compared a word at a time */
        ARRAY_PUSH(matcher->ordered_ends, (uint32_t)matcher->ordered.count);
    }
}

static void take_uses(struct workshop *workshop, struct matcher *matcher, uint32_t literal, bool all)
{
    const struct literal_pass *pass = &workshop->compiled->literals;
    matcher->before = (struct reach){UNBOUNDED, 0};
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        matcher->has_all_uses = (same == literal || matcher->has_all_uses) && (all || !use->whole);
        if (use->whole && !all)
            continue;
        ARRAY_PUSH(matcher->patterns, use->pattern);
        matcher->before = (struct reach){MIN(matcher->before.least, use->before.least),
                                         MAX(matcher->before.most, use->before.most)};
    }
    ids_make_set(&matcher->patterns);
    if (!all && matcher->patterns.count <= MOST_CHECKED_FOR_ORDER)
        add_order_check(workshop, matcher);
    if (!pfac_header(pass->pfac)->caseless)
        matcher->leap = (struct leap){pfac_literal_length(pass->pfac, literal), .from = LAZY_UNKNOWN};
}

/* It is kept out of line so that the short cut, which nearly every hit takes, can be inlined. */
static __attribute__((noinline)) struct matcher *find_or_add(struct workshop *workshop, uint64_t key)
{
    uint32_t id = intern_add(&workshop->keys, &key, sizeof key), value = (uint32_t)(key >> KIND_BITS);
    if (id < workshop->matchers.count)
        return workshop->matchers.items[id];
    struct matcher *matcher = allocate(1, sizeof *matcher);
    enum key_kind kind = key % (1 << KIND_BITS);
    ARRAY_PUSH(workshop->matchers, matcher);
    if (kind == KEY_PATTERN)
        ARRAY_PUSH(matcher->patterns, value);
    else if (kind != KEY_UNIT)
        take_uses(workshop, matcher, value, kind == KEY_WHOLE_LITERAL);
    return matcher;
}

static inline struct matcher *matcher_of(struct workshop *workshop, enum key_kind kind, uint64_t value)
{
    uint64_t key = value << KIND_BITS | kind;
    struct recent_matcher *recent =
        &workshop->recent[key * 0x9e3779b97f4a7c15U >> 32 & (RECENT_MATCHERS - 1)];
    if (!recent->matcher || recent->key != key)
        *recent = (struct recent_matcher){key, find_or_add(workshop, key)};
    return recent->matcher;
}

struct matcher *matcher_of_pattern(struct workshop *workshop, uint32_t pattern)
{
    return matcher_of(workshop, KEY_PATTERN, pattern);
}

struct matcher *matcher_of_unit(struct workshop *workshop, const struct unit *unit)
{
    if (unit->patterns.count == 1)
        return matcher_of_pattern(workshop, unit->patterns.items[0]);
    struct matcher *matcher = matcher_of(workshop, KEY_UNIT, (uintptr_t)unit);
    for (size_t i = matcher->patterns.count; i < unit->patterns.count; i++)
        ARRAY_PUSH(matcher->patterns, unit->patterns.items[i]);
    return matcher;
}

struct matcher *matcher_of_part(struct workshop *workshop, const struct unit *unit, unsigned part,
                                unsigned parts)
{
    if (parts == 1)
        return matcher_of_unit(workshop, unit);
    struct matcher *matcher =
        matcher_of(workshop, KEY_UNIT, (uintptr_t)unit + parts + part); /* no other unit's address */
    size_t count = unit->patterns.count;
    for (size_t i = part * count / parts + matcher->patterns.count; i < (part + 1) * count / parts; i++)
        ARRAY_PUSH(matcher->patterns, unit->patterns.items[i]);
    return matcher;
}

struct matcher *matcher_of_literal(struct workshop *workshop, uint32_t literal, bool all)
{
    return matcher_of(workshop, all ? KEY_WHOLE_LITERAL : KEY_LITERAL, literal);
}

static struct pattern_group group_of(struct workshop *workshop, const struct matcher *matcher)
{
    return (struct pattern_group){workshop->tree, workshop->compiled->list, matcher->patterns.items,
                                  matcher->patterns.count};
}

/* A large group's own program is not counted, or it would be dropped and rebuilt for ever. */
static __attribute__((noinline)) void account_for_dfa(struct workshop *workshop, struct matcher *matcher)
{
    if (!matcher->dfa) {
        program_build(&matcher->program, group_of(workshop, matcher), (struct program_options){0});
        matcher->dfa = lazy_dfa_create(&matcher->program, &workshop->tree->sets);
    }
    size_t memory = 2 * lazy_dfa_memory(matcher->dfa) + matcher->program.code.capacity * 16 + 2 * KIB;
    memory = MIN(memory, WORKSHOP_BYTES / 6);
    workshop->memory += memory - matcher->memory;
    matcher->memory = memory;
    matcher->accounted_rows = matcher->dfa->rows.count;
}

/* The DFA grows as it runs, so each use accounts for the last. */
struct lazy_dfa *matcher_dfa(struct workshop *workshop, struct matcher *matcher)
{
    if (!matcher->dfa || matcher->dfa->rows.count != matcher->accounted_rows)
        account_for_dfa(workshop, matcher);
    return matcher->dfa;
}

void matcher_fall_back(struct workshop *workshop, struct matcher *matcher)
{
    struct error too_large; /* then the DFA goes on: it is slow, but linear too */
    if (!matcher->dfa_failed && syntax_has_lines(workshop->compiled->syntax))
        engine_compile(&srnfa_engine, group_of(workshop, matcher), 0, &matcher->srnfa,
                       &matcher->srnfa_certainty, &too_large);
    matcher->dfa_failed = true;
}

enum outcome matcher_pcre(struct workshop *workshop, struct matcher *matcher, struct pcre_search *search)
{
    const struct pattern_list *list = workshop->compiled->list;
    uint32_t pattern = matcher->patterns.items[0];
    if (!workshop->stack)
        workshop->stack = pcre_stack_create();
    if (!matcher->pcre) {
        pattern_reparse(workshop->tree, list, pattern);
        matcher->pcre = pattern_to_pcre(workshop->tree, list, pattern, &workshop->error);
        workshop->memory += 4 * KIB;
        if (!matcher->pcre)
            return MATCH_FAILED;
    }
    enum outcome outcome = pcre_find(matcher->pcre, workshop->stack, search, &workshop->error);
    if (outcome == MATCH_FAILED)
        pattern_blame(list, pattern, &workshop->error);
    return outcome;
}
