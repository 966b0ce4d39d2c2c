#include "match/verify/finder.h"

#include <assert.h>

#include "match/automaton/simulate.h"

enum {
    WORTH_A_PREVIEW = 256,
    PCRE_STRETCH = 64, /* starts that PCRE2 gets with each that may be one */
    SHORT_MATCH = 64,  /* trying every start for matches no longer than this is linear */
};

/* What a DFA found from one start. */
struct attempt {
    size_t end; /* of the longest match seen, or the start */
    bool cut_short;
};

struct span_tools *span_tools(struct cache *cache, struct matcher *matcher)
{
    if (matcher->spans)
        return matcher->spans;
    const struct compiled *compiled = cache->compiled;
    const struct tree *tree = cache->tree;
    struct span_tools *tools = matcher->spans = allocate(1, sizeof *tools);
    pattern_reparse(cache->tree, compiled->list, matcher->patterns.items[0]);
    tools->by_pcre = tree->widened || tree->moves_start;
    tools->is_direct = pattern_is_fragment(compiled->syntax, compiled->list, matcher->patterns.items[0]);
    tools->longest = tree_node(tree, tree->root)->longest;
    tools->has_empty_loop = tree_has_empty_loop(tree);
    tools->sight = tree->sight;
    tools->size = tree_node(tree, tree->root)->size;
    if (!tools->by_pcre)
        matcher_dfa(cache, matcher);
    return tools;
}

static bool find_fragment(const struct compiled *compiled, uint32_t pattern, struct text line, size_t from,
                          struct span *span)
{
    struct text text = pattern_text(compiled->list, pattern);
    for (const uint8_t *found; from < line.length && (found = memmem(line.bytes + from, line.length - from,
                                                                     text.bytes, text.length));) {
        from = (size_t)(found - line.bytes);
        *span = (struct span){from, from + text.length};
        if (syntax_allows_span(compiled->syntax, line.bytes, line.length, *span))
            return true;
        from++;
    }
    return false;
}

bool find_directly(const struct compiled *compiled, uint32_t pattern, struct text line, struct starts starts,
                   struct span *span)
{
    return find_fragment(compiled, pattern, line, starts.first, span) && span->start <= starts.last;
}

static size_t limit_from(const struct finder *finder, size_t start)
{
    return finder->max_length < finder->line.length - start ? start + finder->max_length
                                                            : finder->line.length;
}

/* Where the first of all matches that start from `from` on ends, or SIZE_MAX. If `thorough`, or if there is
 * none, it also finds out whether one could be too long. */
static size_t preview(struct finder *finder, size_t from, bool thorough)
{
    struct lazy_dfa *dfa = matcher_dfa(finder->cache, finder->matcher);
    struct lazy_run run = lazy_dfa_begin(dfa, finder->line, from, LAZY_SEARCH);
    size_t first_end = SIZE_MAX, limit = finder->last_start;
    for (bool starting = true;;) {
        enum lazy_event event = lazy_dfa_advance(dfa, &run, limit);
        if (event == LAZY_MATCHED)
            first_end = MIN(first_end, run.match_end);
        finder->too_long |= event == LAZY_AT_LIMIT && !starting;
        finder->horizon = MIN(run.at, finder->line.length);
        if (event == LAZY_FINISHED || (event == LAZY_MATCHED && !thorough) ||
            (event == LAZY_AT_LIMIT && !starting))
            return first_end;
        if (event == LAZY_AT_LIMIT) {
            lazy_dfa_anchor(dfa, &run);
            limit = limit_from(finder, finder->last_start);
            starting = false;
        }
    }
}

/* A match that may be too long has to be tried, so that it is warned of. Under PCRE2 only that can tell. */
static void look_over_raw_bytes(struct finder *finder, size_t first)
{
    size_t first_end = preview(finder, first, true);
    bool may_be_too_long = finder->too_long;
    finder->too_long &= first_end == SIZE_MAX && !finder->matcher->spans->by_pcre;
    if (first_end == SIZE_MAX && (!may_be_too_long || finder->too_long))
        finder->line.length = 0;
    else if (!may_be_too_long)
        finder->starts = starts_in_part(finder->cache, finder->matcher, finder->line.bytes,
                                        (struct span){first, MAX(finder->horizon, finder->last_start)});
}

static struct finder finder_create(struct cache *cache, uint32_t pattern, struct text line,
                                   struct starts starts, size_t max_length)
{
    struct matcher *matcher = matcher_of_pattern(cache, pattern);
    span_tools(cache, matcher);
    return (struct finder){.cache = cache,
                           .matcher = matcher,
                           .drops = cache->drops,
                           .line = line,
                           .last_start = MIN(starts.last, line.length),
                           .max_length = max_length,
                           .is_raw = !syntax_has_lines(cache->compiled->syntax)};
}

struct finder finder_begin(struct cache *cache, uint32_t pattern, struct text line, struct starts starts,
                           size_t max_length)
{
    struct finder finder = finder_create(cache, pattern, line, starts, max_length);
    const struct span_tools *tools = finder.matcher->spans;
    size_t breadth = finder.last_start - MIN(starts.first, finder.last_start);
    finder.budget = FINDER_STEPS_A_BYTE * breadth +
                    2 * (limit_from(&finder, finder.last_start) - finder.last_start) + FINDER_SPARE_STEPS;
    if (!finder.is_raw && !tools->is_direct && tools->sight != UNBOUNDED)
        finder.starts = starts_in_line(cache, finder.matcher, line);
    else if (finder.is_raw && breadth >= WORTH_A_PREVIEW)
        look_over_raw_bytes(&finder, starts.first);
    return finder;
}

/* An anchored DFA stops at a terminator, and Pike's threads are given one line. Nothing else is. */
bool finder_can_list(struct cache *cache, uint32_t pattern)
{
    const struct span_tools *tools = span_tools(cache, matcher_of_pattern(cache, pattern));
    return !tools->by_pcre && !tools->is_direct && !tools->has_empty_loop;
}

void finder_end(struct finder *finder)
{
    free(finder->lengths);
    finder->lengths = NULL;
    if (finder->drops == finder->cache->drops)
        matcher_account(finder->cache, finder->matcher);
}

static struct attempt try_start(struct finder *finder, size_t start, enum lazy_goal goal)
{
    struct lazy_dfa *dfa = finder->matcher->dfa;
    struct lazy_run run = lazy_dfa_begin(dfa, finder->line, start, goal);
    struct attempt attempt = {start, false};
    size_t limit = limit_from(finder, start);
    lazy_dfa_follow_matches(dfa, &run, limit, &attempt.end);
    for (enum lazy_event event; !attempt.cut_short && !(run.state & LAZY_DEAD) &&
                                (event = lazy_dfa_advance(dfa, &run, limit)) != LAZY_FINISHED;) {
        attempt.cut_short = event == LAZY_AT_LIMIT;
        attempt.end = event == LAZY_MATCHED ? run.match_end : attempt.end;
    }
    size_t spent = run.at - start + (lazy_dfa_is_thrashing(dfa) ? FINDER_STEPS_A_BYTE * (run.at - start) : 0);
    finder->budget -= MIN(finder->budget, spent);
    return attempt;
}

static void run_backward_pass(struct finder *finder, size_t from)
{
    struct cache *cache = finder->cache;
    struct matcher *matcher = finder->matcher;
    struct text line = {finder->line.bytes,
                        MIN(finder->line.length, limit_from(finder, finder->last_start) + 1)};
    finder->lengths = allocate(line.length - from + 1, sizeof *finder->lengths);
    finder->lengths_from = from;
    if (finder->is_raw && preview(finder, from, true) == SIZE_MAX)
        return;
    if (matcher->spans->reversed.code.count == 0)
        program_build(&matcher->spans->reversed, cache_group(cache, matcher->patterns),
                      (struct program_options){.reversed = true});
    simulate_longest(&matcher->spans->reversed, &cache->tree->sets, line, from, finder->lengths);
}

/* Perl's choice among the matches from `start`. Only PCRE2 knows it if a loop can be empty, but it is given
 * only linear time. */
static size_t preferred_end(struct finder *finder, size_t start, struct attempt attempt)
{
    struct matcher *matcher = finder->matcher;
    size_t limit = limit_from(finder, start);
    bool is_cut = limit < finder->line.length && matcher->spans->longest > finder->max_length;
    if (matcher->spans->has_empty_loop) {
        size_t steps = FINDER_STEPS_A_BYTE * (attempt.end - start) + FINDER_SPARE_STEPS;
        struct pcre_search search = {.subject = {finder->line.bytes, is_cut ? limit : finder->line.length},
                                     .starts = {start, start},
                                     .valid = &finder->valid,
                                     .steps = (uint32_t)MIN(steps, UINT32_MAX),
                                     .open_ended = is_cut};
        if (matcher_pcre(finder->cache, matcher, &search) == MATCH) {
            finder->too_long |= search.cut_short;
            return search.span.end;
        }
    }
    if (finder->lengths)
        limit = MIN(limit, start + finder->lengths[start - finder->lengths_from]);
    bool cut_short = false;
    size_t end = simulate_preferred(&matcher->program, &finder->cache->tree->sets, finder->line,
                                    (struct span){start, limit}, &cut_short);
    finder->too_long |= cut_short && limit - start == finder->max_length;
    return end == SIZE_MAX ? start : end;
}

/* The end of the match that starts at `start`, or `start` if there is none but perhaps an empty one. */
static size_t match_from(struct finder *finder, size_t start)
{
    const struct span_tools *tools = finder->matcher->spans;
    if (finder->budget == 0 && !finder->lengths && tools->longest > SHORT_MATCH)
        run_backward_pass(finder, start);
    const struct compiled *compiled = finder->cache->compiled;
    bool perl = compiled->syntax->dialect == DIALECT_PERL &&
                !pattern_wants_longest(compiled->list, finder->matcher->patterns.items[0]),
         knows_preferred = perl && !tools->has_empty_loop && !finder->lengths;
    struct attempt attempt = {
        finder->lengths ? start + finder->lengths[start - finder->lengths_from] : SIZE_MAX, false};
    if (!finder->lengths || attempt.end - start > finder->max_length)
        attempt = try_start(finder, start, knows_preferred ? LAZY_PREFERRED : LAZY_ANCHORED);
    if (perl && !knows_preferred && attempt.end > start)
        return preferred_end(finder, start, attempt);
    finder->too_long |= attempt.cut_short;
    return attempt.end;
}

/* The first place from `at` on at which the pattern, as widened, may start; or `end`. */
static size_t next_start_bit(const struct finder *finder, size_t at, size_t end)
{
    size_t offset = finder->starts.offset;
    return finder->starts.bits && at < end ? bit_next(finder->starts.bits, at + offset, end + offset) - offset
                                           : at;
}

static size_t next_start(const struct finder *finder, size_t at, size_t end)
{
    const uint8_t *bytes = finder->line.bytes;
    for (; (at = next_start_bit(finder, at, end)) < end; at++)
        if (lazy_dfa_may_start(finder->matcher->dfa, bytes[at]) &&
            syntax_align(finder->cache->compiled->syntax, bytes, finder->line.length, at) == at)
            return at;
    return end;
}

/* Pike's threads take a step each for every byte, where the DFA takes one. So if matches have a longest
 * length, the DFA finds where the first ends, and nothing much before that is run again. SIZE_MAX if there is
 * none. */
static size_t approach_match(const struct finder *finder, struct text line, size_t from)
{
    struct lazy_dfa *dfa = finder->matcher->dfa;
    size_t longest = finder->matcher->spans->longest;
    if (longest >= line.length - from || lazy_dfa_is_thrashing(dfa))
        return from;
    struct lazy_run run = lazy_dfa_begin(dfa, line, from, LAZY_SEARCH);
    enum lazy_event event = lazy_dfa_advance(dfa, &run, SIZE_MAX);
    if (event != LAZY_MATCHED || run.match_end - from <= longest)
        return event == LAZY_FINISHED ? SIZE_MAX : from;
    return syntax_align(finder->cache->compiled->syntax, line.bytes, line.length, run.match_end - longest);
}

/* It goes no further than the end of the line that `from` is in. */
static bool next_by_pike(struct finder *finder, size_t from, struct span *span)
{
    struct span_tools *tools = finder->matcher->spans;
    struct text text = finder->line;
    if (from >= finder->pike_end) {
        const uint8_t *end =
            memchr(text.bytes + from, finder->cache->compiled->syntax->terminator, text.length - from);
        finder->pike_end = end ? (size_t)(end - text.bytes) : text.length;
        pike_free(tools->pike);
        tools->pike = pike_create(&finder->matcher->program, &finder->cache->tree->sets);
    }
    text.length = finder->pike_end;
    if ((from = approach_match(finder, text, from)) == SIZE_MAX)
        return false;
    pike_begin(tools->pike, from);
    struct pike_result result = pike_run(tools->pike, text, 0, SIZE_MAX);
    *span = result.span;
    return result.pattern != NO_ID && span->start <= finder->last_start;
}

static enum outcome next_by_automaton(struct finder *finder, size_t from, struct span *span)
{
    const struct span_tools *tools = finder->matcher->spans;
    size_t end = MIN(finder->last_start + 1, finder->line.length);
    for (size_t start = next_start(finder, from, end); start < end;
         start = next_start(finder, start + 1, end)) {
        if (finder->budget == 0 && !finder->is_raw && tools->longest > SHORT_MATCH &&
            !tools->has_empty_loop) {
            if (next_by_pike(finder, start, span))
                return MATCH;
            start = finder->pike_end;
            continue;
        }
        *span = (struct span){start, match_from(finder, start)};
        if (span->end > start)
            return MATCH;
        if (finder->lengths && finder->lengths[start - finder->lengths_from] > finder->max_length) {
            size_t first_end = preview(finder, start, false); /* nothing much before it can be short enough */
            if (first_end == SIZE_MAX)
                break;
            start = MAX(start + 1, first_end - MIN(first_end, finder->max_length)) - 1;
        }
    }
    return NO_MATCH;
}

static enum outcome run_pcre(struct finder *finder, struct starts starts, size_t end, struct span *span)
{
    struct pcre_search search = {.subject = {finder->line.bytes, end},
                                 .starts = starts,
                                 .valid = &finder->valid,
                                 .open_ended = end < finder->line.length};
    enum outcome outcome = matcher_pcre(finder->cache, finder->matcher, &search);
    finder->too_long |= search.cut_short;
    *span = search.span;
    return outcome;
}

/* In a line, the widened form may begin with what a look-behind sees. */
static size_t sight_behind(const struct finder *finder)
{
    return finder->is_raw ? 0 : finder->matcher->spans->sight;
}

static bool widened_form_matches(struct finder *finder, size_t start)
{
    struct lazy_dfa *dfa = matcher_dfa(finder->cache, finder->matcher);
    size_t first = syntax_align(finder->cache->compiled->syntax, finder->line.bytes, finder->line.length,
                                start - MIN(start, sight_behind(finder)));
    struct lazy_run run =
        lazy_dfa_begin(dfa, finder->line, first, first < start ? LAZY_SEARCH : LAZY_ANCHORED);
    if (first < start && lazy_dfa_next_match(dfa, &run, start) != LAZY_AT_LIMIT)
        return run.state & LAZY_MATCH;
    lazy_dfa_anchor(dfa, &run);
    return lazy_dfa_next_match(dfa, &run, limit_from(finder, start)) == LAZY_MATCHED;
}

/* Which starts PCRE2 is given depends on the strategy that ran. Every strategy gives it those at which the
 * widened form matches, so a failure stands only at one of those. */
static enum outcome search_pcre(struct finder *finder, struct starts starts, size_t end, struct span *span)
{
    enum outcome outcome = run_pcre(finder, starts, end, span);
    if (outcome != MATCH_FAILED)
        return outcome;
    outcome = NO_MATCH;
    for (size_t start = starts.first; outcome == NO_MATCH && start <= MIN(starts.last, end);
         start = syntax_advance(finder->cache->compiled->syntax, finder->line.bytes, finder->line.length,
                                start)) {
        if (widened_form_matches(finder, start))
            outcome = run_pcre(finder, (struct starts){start, start}, end, span);
        span->start = outcome == MATCH_FAILED ? start : span->start;
    }
    return outcome;
}

static struct starts next_pcre_starts(const struct finder *finder, size_t from)
{
    if (!finder->starts.bits)
        return (struct starts){from, finder->last_start};
    size_t sight = sight_behind(finder);
    size_t bit = next_start_bit(finder, from - MIN(from, sight), finder->last_start + 1);
    return (struct starts){MAX(from, bit), MIN(bit + sight + PCRE_STRETCH, finder->last_start)};
}

static enum outcome next_by_pcre(struct finder *finder, size_t from, struct span *span)
{
    const struct syntax *syntax = finder->cache->compiled->syntax;
    size_t end = MIN(finder->line.length, limit_from(finder, finder->last_start) + 1);
    while (from <= finder->last_start && from < finder->line.length) {
        struct starts starts = next_pcre_starts(finder, from);
        enum outcome outcome =
            starts.first <= starts.last ? search_pcre(finder, starts, end, span) : NO_MATCH;
        if (outcome == MATCH_FAILED)
            return outcome;
        if (outcome == NO_MATCH) {
            from = starts.last + 1;
            continue;
        }
        size_t start = MAX(span->start, from);
        if (span->end - span->start > finder->max_length) {
            finder->too_long = true;
            outcome = search_pcre(finder, (struct starts){start, start}, limit_from(finder, start), span);
        }
        span->start = MAX(span->start, from);
        if (outcome == MATCH_FAILED || (outcome == MATCH && span->end > span->start))
            return outcome;
        from = syntax_advance(syntax, finder->line.bytes, finder->line.length, start);
    }
    return NO_MATCH;
}

enum outcome finder_next(struct finder *finder, size_t from, struct span *span)
{
    assert(finder->drops == finder->cache->drops);
    const struct span_tools *tools = finder->matcher->spans;
    if (tools->is_direct)
        return find_directly(finder->cache->compiled, finder->matcher->patterns.items[0], finder->line,
                             (struct starts){from, finder->last_start}, span)
                   ? MATCH
                   : NO_MATCH;
    return tools->by_pcre ? next_by_pcre(finder, from, span) : next_by_automaton(finder, from, span);
}

bool finder_is_slow(const struct finder *finder)
{
    const struct span_tools *tools = finder->matcher->spans;
    return finder->budget == 0 && !tools->by_pcre && !tools->is_direct && tools->longest > SHORT_MATCH;
}

size_t finder_earliest(struct finder *finder, size_t from)
{
    size_t end = MIN(finder->last_start + 1, finder->line.length);
    if (from < end && !finder->lengths)
        run_backward_pass(finder, from);
    while (from < end && finder->lengths[from - finder->lengths_from] == 0)
        from++;
    return from < end ? from : SIZE_MAX;
}

/* Takes the matches for which the DFA knows every step, and leaves each of the others to finder_next. */
size_t finder_list(struct finder *finder, size_t from, struct span *spans, size_t room)
{
    const struct compiled *compiled = finder->cache->compiled;
    struct lazy_dfa *dfa = finder->matcher->dfa;
    const struct text line = finder->line;
    const struct start_bits starts = finder->starts;
    enum lazy_goal goal = compiled->syntax->dialect == DIALECT_PERL ? LAZY_PREFERRED : LAZY_ANCHORED;
    size_t count = 0, end = MIN(finder->last_start + 1, line.length);
    for (; count < room; from = spans[count++].end) {
        size_t start = starts.bits
                           ? bit_next(starts.bits, from + starts.offset, end + starts.offset) - starts.offset
                           : from,
               match_end = start;
        if (start >= end)
            break;
        if (finder->budget > 0 && (!compiled->syntax->utf8 || !utf8_is_continuation(line.bytes[start]))) {
            struct lazy_run run = lazy_dfa_begin(dfa, line, start, goal);
            lazy_dfa_follow_matches(dfa, &run, line.length, &match_end);
            match_end = run.state & LAZY_DEAD ? match_end : start;
            finder->budget -= match_end > start ? MIN(finder->budget, run.at - start) : 0;
        }
        spans[count] = (struct span){start, match_end};
        if (match_end == start && next_by_automaton(finder, start, &spans[count]) != MATCH)
            break;
    }
    return count;
}

enum outcome find_any(struct cache *cache, uint32_t pattern, struct text line, struct starts starts)
{
    struct finder finder = finder_create(cache, pattern, line, starts, SIZE_MAX);
    struct span span;
    if (starts.first > line.length)
        return NO_MATCH;
    if (finder.matcher->spans->is_direct)
        return finder_next(&finder, starts.first, &span);
    if (finder.matcher->spans->by_pcre)
        return search_pcre(&finder, starts, line.length, &span);
    return preview(&finder, starts.first, false) != SIZE_MAX ? MATCH : NO_MATCH;
}

size_t find_first_end(struct cache *cache, uint32_t pattern, struct text line, struct starts starts)
{
    struct finder finder = finder_create(cache, pattern, line, starts, SIZE_MAX);
    return preview(&finder, starts.first, false);
}
