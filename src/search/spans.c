#include "search/spans.h"

#include "match/finder.h"

/* Literal matches are gathered for this many starts at a time, so that a huge line needs no huge list. */
enum { LITERAL_STRETCH = 4096 };

/* One pattern's place in the line. */
struct cursor {
    struct finder finder;
    uint32_t pattern;
    struct span next; /* empty until it is looked for; starts at SIZE_MAX if there is none */
};

struct spans {
    struct listener listener;
    struct cache *cache;
    const struct compiled *compiled;
    struct pfac_tuning tuning;
    struct searcher *searcher; /* which says what matches in a line */
    struct found in_line;
    uint64_t *is_span_literal; /* by pattern: PFAC gives all its spans */
    bool has_span_literals, needs_cursors;

    struct text line, whole_line; /* under --crlf, without and with the CR */
    struct starts starts;
    size_t from;
    bool failed, found_any;
    struct ids patterns;
    ARRAY(struct cursor) cursors;
    ARRAY(struct match) found; /* the best literal match at each start before `gathered_to` */
    size_t next_found, gathered_to;
    struct match address; /* the next that a block holds, as in a cursor */
    struct address_scan addresses;
    struct ids blocks;
};

struct spans *spans_create(struct searcher *searcher)
{
    struct spans *spans = allocate(1, sizeof *spans);
    spans->searcher = searcher;
    spans->cache = searcher->cache;
    spans->compiled = searcher->cache->compiled;
    return spans;
}

/* It takes a pass over all the literals, so it waits until a span is wanted. */
static void sort_literals(struct spans *spans)
{
    const struct cache *cache = spans->cache;
    const struct literal_pass *pass = &cache->compiled->literals;
    if (spans->is_span_literal)
        return;
    spans->is_span_literal =
        allocate(bitmap_words(pattern_count(cache->compiled->list)) + 1, sizeof(uint64_t));
    spans->needs_cursors = cache->compiled->cpu.units.count > 0;
    for (size_t i = 0; i < pass->uses.count; i++)
        bit_set(spans->is_span_literal, pass->uses.items[i].pattern);
    for (size_t i = 0; i < pass->uses.count; i++) {
        *(pass->uses.items[i].gives_span ? &spans->has_span_literals : &spans->needs_cursors) = true;
        if (!pass->uses.items[i].gives_span)
            bit_clear(spans->is_span_literal, pass->uses.items[i].pattern);
    }
}

static void end_cursors(struct spans *spans)
{
    while (spans->cursors.count > 0)
        finder_end(&spans->cursors.items[--spans->cursors.count].finder);
}

void spans_free(struct spans *spans)
{
    if (!spans)
        return;
    end_cursors(spans);
    free(spans->cursors.items);
    found_free(&spans->in_line);
    free(spans->patterns.items);
    free(spans->is_span_literal);
    free(spans->found.items);
    free(spans->blocks.items);
    free(spans);
}

static struct span literal_span(const struct spans *spans, size_t position, uint32_t literal)
{
    return (struct span){position, position + pfac_literal_length(spans->compiled->literals.pfac, literal)};
}

/* Those whose spans PFAC gives are left out unless `all`. In a line that needs folding it does not give them.
 */
static void list_patterns(struct spans *spans, bool all, const struct ids *only)
{
    struct text line = spans->whole_line;
    all |= spans->compiled->literals.other_forms && !is_ascii(line.bytes, line.length);
    if (!all && !spans->needs_cursors)
        return;
    struct window window = window_of_lines((struct text){line.bytes, line.length + 1}, false);
    window.is_revisit = true;
    searcher_find(spans->searcher, window, NEED_PATTERNS, NULL, &spans->in_line);
    if ((spans->failed = failed(&spans->in_line.error)))
        spans->cache->error = spans->in_line.error;
    for (size_t i = 0; !spans->failed && i < spans->in_line.tally.count; i++) {
        uint32_t pattern = spans->in_line.tally.items[i].pattern;
        if ((all || (pattern < pattern_count(spans->compiled->list) &&
                     !bit_test(spans->is_span_literal, pattern))) &&
            (!only || ids_has(only, pattern)))
            ARRAY_PUSH(spans->patterns, pattern);
    }
    ids_make_set(&spans->patterns);
}

static void enter_line(struct spans *spans, struct text line)
{
    sort_literals(spans);
    end_cursors(spans);
    cache_tidy(spans->cache);
    spans->whole_line = line;
    spans->patterns.count = 0;
    spans->failed = spans->found_any = false;
}

const struct ids *spans_patterns(struct spans *spans, struct text line)
{
    enter_line(spans, line);
    list_patterns(spans, true, NULL);
    return spans->failed ? NULL : &spans->patterns;
}

static void start_cursors(struct spans *spans, struct text line)
{
    end_cursors(spans);
    spans->line = line;
    spans->from = spans->gathered_to = spans->starts.first;
    spans->found.count = spans->next_found = 0;
    spans->address = (struct match){{0, 0}, NO_ID};
    address_scan_begin(&spans->addresses, spans->compiled, line);
    for (size_t i = 0;
         i < spans->patterns.count && spans->patterns.items[i] < pattern_count(spans->compiled->list); i++) {
        uint32_t pattern = spans->patterns.items[i];
        ARRAY_PUSH(spans->cursors,
                   (struct cursor){
                       finder_begin(spans->cache, pattern, line, spans->starts, SIZE_MAX), pattern, {0, 0}});
    }
}

static bool has_one_regex(const struct spans *spans)
{
    return pattern_count(spans->compiled->list) == 1 && !spans->has_span_literals;
}

bool spans_can_join_lines(struct spans *spans)
{
    sort_literals(spans);
    return has_one_regex(spans) && !spans->compiled->syntax->crlf && !spans->compiled->blocks &&
           finder_can_join_lines(spans->cache, 0);
}

void spans_begin(struct spans *spans, struct text line, struct starts starts, const struct ids *only)
{
    enter_line(spans, line);
    spans->starts = starts;
    if (has_one_regex(spans))
        ARRAY_PUSH(spans->patterns, 0);
    else
        list_patterns(spans, false, only);
    start_cursors(spans, without_cr(spans->compiled->syntax, line));
}

static bool is_better(const struct spans *spans, struct match match, struct match other)
{
    if (match.span.start != other.span.start)
        return match.span.start < other.span.start;
    if (spans->compiled->syntax->dialect != DIALECT_PERL && match.span.end != other.span.end)
        return match.span.end > other.span.end;
    return match.pattern < other.pattern;
}

static size_t gather_literal(struct listener *listener, size_t position, uint32_t literal)
{
    struct spans *spans = (struct spans *)listener;
    const struct literal_pass *pass = &spans->compiled->literals;
    size_t last = spans->found.count - 1;
    if (spans->cursors.count == 0 && spans->found.count > 0 &&
        position > spans->found.items[last].span.start && position < spans->found.items[last].span.end)
        return spans->found.items[last].span.end; /* no other pattern can take its place */
    struct match match = {literal_span(spans, position, literal), NO_ID};
    for (uint32_t same = literal; same != NO_ID && match.pattern == NO_ID; same = pass->pfac->next_same[same])
        if (pass->uses.items[same].gives_span)
            match.pattern = pass->uses.items[same].pattern;
    if (match.pattern == NO_ID ||
        !syntax_allows_span(spans->compiled->syntax, spans->line.bytes, spans->line.length, match.span))
        return position;
    if (spans->found.count == 0 || spans->found.items[last].span.start != position)
        ARRAY_PUSH(spans->found, match);
    else if (is_better(spans, match, spans->found.items[last]))
        spans->found.items[last] = match;
    return position;
}

static struct match next_literal(struct spans *spans)
{
    size_t end = MIN(spans->line.length, spans->starts.last + 1);
    while (spans->has_span_literals) {
        for (; spans->next_found < spans->found.count; spans->next_found++)
            if (spans->found.items[spans->next_found].span.start >= spans->from)
                return spans->found.items[spans->next_found];
        size_t start = MAX(spans->from, spans->gathered_to);
        if (start >= end)
            break;
        spans->found.count = spans->next_found = 0;
        spans->gathered_to = MIN(start + LITERAL_STRETCH, end);
        spans->listener.hit = gather_literal;
        pfac_scan(spans->compiled->literals.pfac, &spans->tuning, spans->line,
                  (struct span){start, spans->gathered_to}, &spans->listener);
    }
    return (struct match){{SIZE_MAX, SIZE_MAX}, NO_ID};
}

/* It goes by the first block given that holds it. */
static struct match next_held_address(struct spans *spans)
{
    struct found_address found;
    while (spans->address.span.start < spans->from || spans->address.span.end == 0) {
        spans->address = (struct match){{SIZE_MAX, SIZE_MAX}, NO_ID};
        if (!next_address(&spans->addresses, &found) || found.span.start > spans->starts.last)
            break;
        spans->address.span = found.span;
        for (add_blocks_of(spans->compiled, &found, &spans->blocks); spans->blocks.count > 0;
             spans->blocks.count--)
            spans->address.pattern =
                MIN(spans->address.pattern, spans->blocks.items[spans->blocks.count - 1]);
    }
    return spans->address;
}

static bool matches_emptily(struct spans *spans)
{
    for (size_t i = 0; i < spans->cursors.count; i++)
        if (matcher_line(spans->cache, spans->cursors.items[i].finder.matcher, spans->line, 0, NULL) == MATCH)
            return true;
    return false;
}

enum outcome spans_next(struct spans *spans, struct match *match)
{
    *match = next_literal(spans);
    if (spans->compiled->blocks && is_better(spans, next_held_address(spans), *match))
        *match = spans->address;
    for (size_t i = 0; i < spans->cursors.count && !spans->failed; i++) {
        struct cursor *cursor = &spans->cursors.items[i];
        if (cursor->next.start < spans->from || cursor->next.end == 0) {
            enum outcome outcome = finder_next(&cursor->finder, spans->from, &cursor->next);
            spans->failed = outcome == MATCH_FAILED;
            if (outcome != MATCH)
                cursor->next = (struct span){SIZE_MAX, SIZE_MAX};
        }
        if (is_better(spans, (struct match){cursor->next, cursor->pattern}, *match))
            *match = (struct match){cursor->next, cursor->pattern};
    }
    if (spans->failed)
        return MATCH_FAILED;
    if (match->span.start != SIZE_MAX) {
        spans->from = match->span.end;
        spans->found_any = true;
        return MATCH;
    }
    if (spans->found_any || spans->line.length == spans->whole_line.length || matches_emptily(spans))
        return NO_MATCH;
    start_cursors(spans, spans->whole_line); /* the match may need the CR itself */
    return spans_next(spans, match);
}
