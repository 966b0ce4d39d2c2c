#include "match/spans.h"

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
    struct sink sink;
    struct cache *cache;
    const struct compiled *compiled;
    struct pfac_tuning tuning;
    bool has_span_literals, has_other_literals;

    struct text line, whole_line; /* under --crlf, without and with the CR */
    struct starts starts;
    size_t from;
    bool failed, found_any;
    struct ids literals, patterns;
    bool *is_listed; /* by literal */
    struct bytes folded;
    ARRAY(struct cursor) cursors;
    ARRAY(struct match) found; /* the best literal match at each start before `gathered_to` */
    size_t next_found, gathered_to;
};

struct spans *spans_create(struct cache *cache)
{
    struct spans *spans = allocate(1, sizeof *spans);
    const struct literal_pass *pass = &cache->compiled->literals;
    spans->cache = cache;
    spans->compiled = cache->compiled;
    spans->is_listed = allocate(pass->uses.count, sizeof *spans->is_listed);
    for (size_t i = 0; i < pass->uses.count; i++)
        *(pass->uses.items[i].gives_span ? &spans->has_span_literals : &spans->has_other_literals) = true;
    return spans;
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
    free(spans->literals.items);
    free(spans->patterns.items);
    free(spans->is_listed);
    free(spans->folded.items);
    free(spans->found.items);
    free(spans);
}

static struct span literal_span(const struct spans *spans, size_t position, uint32_t literal)
{
    return (struct span){position, position + pfac_literal_length(spans->compiled->literals.pfac, literal)};
}

static size_t list_literal(struct sink *sink, size_t position, uint32_t literal)
{
    struct spans *spans = (struct spans *)sink;
    if (!spans->is_listed[literal])
        ARRAY_PUSH(spans->literals, literal);
    spans->is_listed[literal] = true;
    return position;
}

static void add_patterns_of(struct spans *spans, struct matcher *matcher)
{
    spans->failed |=
        matcher_line(spans->cache, matcher, spans->whole_line, 0, &spans->patterns) == MATCH_FAILED;
}

/* Adds the patterns behind the literals in `text`, which is the line or its folded copy. Those whose spans
 * PFAC gives are left out unless `all`. */
static void add_patterns_of_literals(struct spans *spans, struct text text, bool all)
{
    const struct literal_pass *pass = &spans->compiled->literals;
    spans->sink.hit = list_literal;
    pfac_scan(pass->pfac, &spans->tuning, text.bytes, text.length, (struct span){0, text.length},
              &spans->sink);
    while (spans->literals.count > 0) {
        uint32_t literal = spans->literals.items[--spans->literals.count];
        bool has_piece = false;
        spans->is_listed[literal] = false;
        if (text.bytes != spans->whole_line.bytes) {
            add_patterns_of(spans, matcher_of_literal(spans->cache, literal, true));
            continue;
        }
        for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
            const struct literal_use *use = &pass->uses.items[same];
            has_piece |= !use->whole;
            if (!use->whole || (use->gives_span && !all))
                continue;
            if (spans->compiled->syntax->whole_words || spans->compiled->syntax->whole_lines)
                add_patterns_of(spans, matcher_of_pattern(spans->cache, use->pattern));
            else
                ARRAY_PUSH(spans->patterns, use->pattern);
        }
        if (has_piece)
            add_patterns_of(spans, matcher_of_literal(spans->cache, literal, false));
    }
}

static void list_patterns(struct spans *spans, bool all)
{
    const struct plan *plan = &spans->compiled->cpu;
    struct text line = spans->whole_line;
    if (plan->literals && (all || spans->has_other_literals))
        add_patterns_of_literals(spans, line, all);
    if (plan->literals && plan->literals->other_forms && !is_ascii(line.bytes, line.length)) {
        struct text folded =
            fold_line(&plan->literals->folding, spans->compiled->syntax, line, &spans->folded);
        if (folded.length > 0)
            add_patterns_of_literals(spans, folded, true);
    }
    for (size_t i = 0; i < plan->units.count; i++)
        add_patterns_of(spans, matcher_of_unit(spans->cache, &plan->units.items[i]));
    ids_make_set(&spans->patterns);
}

static void enter_line(struct spans *spans, struct text line)
{
    end_cursors(spans);
    cache_tidy(spans->cache);
    spans->whole_line = line;
    spans->patterns.count = 0;
    spans->failed = spans->found_any = false;
}

const struct ids *spans_patterns(struct spans *spans, struct text line)
{
    enter_line(spans, line);
    list_patterns(spans, true);
    return spans->failed ? NULL : &spans->patterns;
}

bool spans_add_patterns(struct spans *spans, struct text line, struct starts starts, struct ids *patterns)
{
    const struct ids *anywhere = spans_patterns(spans, line);
    struct text bare = without_cr(spans->compiled->syntax, line);
    for (size_t i = 0; anywhere && i < anywhere->count; i++) {
        enum outcome outcome = find_any(spans->cache, anywhere->items[i], bare, starts);
        if (outcome == NO_MATCH && bare.length < line.length)
            outcome = find_any(spans->cache, anywhere->items[i], line, starts);
        if (outcome == MATCH_FAILED)
            return false;
        if (outcome == MATCH)
            ARRAY_PUSH(*patterns, anywhere->items[i]);
    }
    ids_make_set(patterns);
    return anywhere != NULL;
}

static void start_cursors(struct spans *spans, struct text line)
{
    end_cursors(spans);
    spans->line = line;
    spans->from = spans->gathered_to = spans->starts.first;
    spans->found.count = spans->next_found = 0;
    for (size_t i = 0; i < spans->patterns.count; i++) {
        uint32_t pattern = spans->patterns.items[i];
        ARRAY_PUSH(spans->cursors,
                   (struct cursor){
                       finder_begin(spans->cache, pattern, line, spans->starts, SIZE_MAX), pattern, {0, 0}});
    }
}

void spans_begin(struct spans *spans, struct text line, struct starts starts)
{
    enter_line(spans, line);
    spans->starts = starts;
    if (pattern_count(spans->compiled->list) == 1 && !spans->has_span_literals)
        ARRAY_PUSH(spans->patterns, 0);
    else
        list_patterns(spans, false);
    start_cursors(spans, without_cr(spans->compiled->syntax, line));
}

bool spans_can_join_lines(struct spans *spans)
{
    return pattern_count(spans->compiled->list) == 1 && !spans->has_span_literals &&
           !spans->compiled->syntax->crlf &&
           finder_can_join_lines(spans->cache, matcher_of_pattern(spans->cache, 0));
}

static bool is_better(const struct spans *spans, struct match match, struct match other)
{
    if (match.span.start != other.span.start)
        return match.span.start < other.span.start;
    if (spans->compiled->syntax->dialect != DIALECT_PERL && match.span.end != other.span.end)
        return match.span.end > other.span.end;
    return match.pattern < other.pattern;
}

static size_t gather_literal(struct sink *sink, size_t position, uint32_t literal)
{
    struct spans *spans = (struct spans *)sink;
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
        spans->sink.hit = gather_literal;
        pfac_scan(spans->compiled->literals.pfac, &spans->tuning, spans->line.bytes, spans->line.length,
                  (struct span){start, spans->gathered_to}, &spans->sink);
    }
    return (struct match){{SIZE_MAX, SIZE_MAX}, NO_ID};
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
