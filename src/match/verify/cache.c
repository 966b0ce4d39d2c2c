/* Makes and keeps one thread's matchers. */
#include "match/verify/matcher.h"

enum { MATCHER_CACHE_BYTES = 48 << 20, KIND_BITS = 2 };

/* What a matcher takes that cannot be asked: PCRE2's code, and the tables that grow with a program. */
enum { PCRE_BYTES_GUESSED = 8 << 10, BYTES_AN_INSTRUCTION = 24 };

enum key_kind { KEY_PATTERN, KEY_UNIT, KEY_LITERAL, KEY_WHOLE_LITERAL };

struct cache *cache_create(const struct compiled *compiled)
{
    struct cache *cache = allocate(1, sizeof *cache);
    cache->compiled = compiled;
    cache->clock.seed = compiled->choice_seed;
    cache->tree = tree_create(compiled->syntax);
    cache->indicators = compiled->feeds ? indicator_finder_create(compiled, false) : NULL;
    if (compiled->exceptions && compiled->exceptions->feeds)
        cache->exceptions = indicator_finder_create(compiled->exceptions, true);
    return cache;
}

static void matcher_free(struct matcher *matcher)
{
    lazy_dfa_free(matcher->dfa);
    program_free(&matcher->program);
    if (matcher->spans) {
        program_free(&matcher->spans->reversed);
        pike_free(matcher->spans->pike);
        bitstream_free(matcher->spans->backward);
        free(matcher->spans->starts.items);
    }
    free(matcher->spans);
    free(matcher->patterns.items);
    free(matcher->srnfa.bytes.items);
    pcre_free(matcher->pcre);
    free(matcher);
}

static void drop_matchers(struct cache *cache)
{
    while (cache->matchers.count > 0)
        matcher_free(cache->matchers.items[--cache->matchers.count]);
    intern_free(&cache->keys);
    memset(cache->recent, 0, sizeof cache->recent);
    cache->memory = 0;
    cache->growing = NULL;
    cache->drops++;
}

void cache_free(struct cache *cache)
{
    drop_matchers(cache);
    free(cache->matchers.items);
    free(cache->positions.items);
    free(cache->tally_places);
    indicator_finder_free(cache->indicators);
    indicator_finder_free(cache->exceptions);
    free(cache->covers.items);
    narrowed_free(&cache->around_match);
    pcre_stack_free(cache->stack);
    bitstream_space_free(&cache->space);
    tree_free(cache->tree);
    free(cache);
}

/* A DFA grows as it runs, so the last one that was handed out is looked at again. */
static inline void account_for_growth(struct cache *cache)
{
    if (cache->growing && lazy_dfa_size(cache->growing->dfa) != cache->growing->accounted_size)
        matcher_account(cache, cache->growing);
}

void cache_tidy(struct cache *cache)
{
    account_for_growth(cache);
    if (cache->memory > MATCHER_CACHE_BYTES)
        drop_matchers(cache);
}

static void take_uses(struct cache *cache, struct matcher *matcher, uint32_t literal, bool all)
{
    const struct literal_pass *pass = &cache->compiled->literals;
    matcher->before = (struct reach){UNBOUNDED, 0};
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        matcher->has_all_uses = (same == literal || matcher->has_all_uses) && (all || !use->whole);
        if (use->is_indicator)
            break;
        if (use->whole && !all)
            continue;
        ARRAY_PUSH(matcher->patterns, use->pattern);
        matcher->before = (struct reach){MIN(matcher->before.least, use->before.least),
                                         MAX(matcher->before.most, use->before.most)};
    }
    ids_make_set(&matcher->patterns);
    if (!all && cache->compiled->orders)
        matcher->order = order_of(&cache->compiled->orders[literal], cache_group(cache, matcher->patterns));
    if (!pfac_header(pass->pfac)->caseless)
        matcher->piece =
            (struct lazy_jump){.length = pfac_literal_length(pass->pfac, literal), .from = LAZY_UNKNOWN};
}

/* It is kept out of line so that the short cut, which nearly every hit takes, can be inlined. */
static __attribute__((noinline)) struct matcher *find_or_add(struct cache *cache, uint64_t key)
{
    uint32_t id = intern_add(&cache->keys, &key, sizeof key), value = (uint32_t)(key >> KIND_BITS);
    if (id < cache->matchers.count)
        return cache->matchers.items[id];
    struct matcher *matcher = allocate(1, sizeof *matcher);
    enum key_kind kind = key % (1 << KIND_BITS);
    ARRAY_PUSH(cache->matchers, matcher);
    if (kind == KEY_PATTERN)
        ARRAY_PUSH(matcher->patterns, value);
    else if (kind != KEY_UNIT)
        take_uses(cache, matcher, value, kind == KEY_WHOLE_LITERAL);
    matcher_account(cache, matcher);
    return matcher;
}

static inline struct matcher *matcher_of(struct cache *cache, enum key_kind kind, uint64_t value)
{
    uint64_t key = value << KIND_BITS | kind;
    struct recent_matcher *recent = &cache->recent[key * 0x9e3779b97f4a7c15U >> 32 & (RECENT_MATCHERS - 1)];
    if (!recent->matcher || recent->key != key)
        *recent = (struct recent_matcher){key, find_or_add(cache, key)};
    return recent->matcher;
}

struct matcher *matcher_of_pattern(struct cache *cache, uint32_t pattern)
{
    return matcher_of(cache, KEY_PATTERN, pattern);
}

struct matcher *matcher_of_unit(struct cache *cache, const struct unit *unit)
{
    if (unit->patterns.count == 1)
        return matcher_of_pattern(cache, unit->patterns.items[0]);
    struct matcher *matcher = matcher_of(cache, KEY_UNIT, (uintptr_t)unit);
    for (size_t i = matcher->patterns.count; i < unit->patterns.count; i++)
        ARRAY_PUSH(matcher->patterns, unit->patterns.items[i]);
    return matcher;
}

struct matcher *matcher_of_literal(struct cache *cache, uint32_t literal, bool all)
{
    return matcher_of(cache, all ? KEY_WHOLE_LITERAL : KEY_LITERAL, literal);
}

static size_t memory_of(const struct matcher *matcher)
{
    const struct span_tools *tools = matcher->spans;
    size_t instructions = matcher->program.code.capacity,
           memory = sizeof *matcher + matcher->patterns.capacity * sizeof(uint32_t);
    memory += matcher->srnfa.bytes.capacity + (matcher->pcre ? PCRE_BYTES_GUESSED : 0);
    memory += matcher->dfa ? lazy_dfa_memory(matcher->dfa) + instructions * BYTES_AN_INSTRUCTION : 0;
    if (tools)
        memory +=
            sizeof *tools + tools->starts.capacity * sizeof(uint64_t) + bitstream_memory(tools->backward) +
            (tools->reversed.code.capacity + (tools->pike ? 4 * instructions : 0)) * BYTES_AN_INSTRUCTION;
    return memory;
}

/* A large group counts for only a share of the budget, or it would be dropped and rebuilt for ever. Its DFA
 * has a budget of its own. */
void matcher_account(struct cache *cache, struct matcher *matcher)
{
    size_t memory = MIN(memory_of(matcher), MATCHER_CACHE_BYTES / 6);
    cache->memory += memory - matcher->memory;
    matcher->memory = memory;
    matcher->accounted_size = matcher->dfa ? lazy_dfa_size(matcher->dfa) : 0;
}

static __attribute__((noinline)) void build_dfa(struct cache *cache, struct matcher *matcher)
{
    program_build(&matcher->program, cache_group(cache, matcher->patterns), (struct program_options){0});
    matcher->dfa = lazy_dfa_create(&matcher->program, &cache->tree->sets);
    matcher_account(cache, matcher);
}

struct lazy_dfa *matcher_dfa(struct cache *cache, struct matcher *matcher)
{
    if (!matcher->dfa)
        build_dfa(cache, matcher);
    account_for_growth(cache);
    cache->growing = matcher;
    return matcher->dfa;
}

bool matcher_check_thrashing(struct cache *cache, struct matcher *matcher)
{
    struct error too_large; /* then the DFA goes on: it is slow, but linear too */
    if (matcher->dfa_failed || !lazy_dfa_is_thrashing(matcher->dfa))
        return false;
    if (syntax_has_lines(cache->compiled->syntax))
        engine_compile(&srnfa_engine, cache_group(cache, matcher->patterns), 0, &matcher->srnfa,
                       &matcher->srnfa_certainty, &too_large);
    matcher_account(cache, matcher);
    return matcher->dfa_failed = true;
}

enum outcome matcher_pcre(struct cache *cache, struct matcher *matcher, struct pcre_search *search)
{
    const struct pattern_list *list = cache->compiled->list;
    uint32_t pattern = matcher->patterns.items[0];
    if (!cache->stack)
        cache->stack = pcre_stack_create();
    if (!matcher->pcre) {
        pattern_reparse(cache->tree, list, pattern);
        matcher->pcre = pattern_to_pcre(cache->tree, list, pattern, &cache->error);
        matcher_account(cache, matcher);
        if (!matcher->pcre)
            return MATCH_FAILED;
    }
    enum outcome outcome = pcre_find(matcher->pcre, cache->stack, search, &cache->error);
    if (outcome == MATCH_FAILED)
        pattern_blame(list, pattern, &cache->error);
    return outcome;
}
