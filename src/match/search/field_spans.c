/* The matches in a line's fields. Each value that matches is gone through as if it were a line, and its
 * matches are given their places in the real line. Fields may overlap, as a URL and its path do, so the
 * matches are then sorted and sifted. */
#include "match/search/field_searcher.h"
#include "match/search/literal_spans.h"
#include "match/search/spans.h"

struct field_match {
    struct match match; /* in the line, by the whole set's numbers */
    struct match in_value;
    uint32_t scope, value;
};

struct field_spans {
    struct spans interface;
    struct field_searcher *searcher;
    struct spans **of_scopes;
    ARRAY(struct field_match) matches;
    size_t next;
    bool has_failed;
    struct ids patterns;
};

/* A value that matches. All zero is before the first. */
struct value_cursor {
    uint32_t scope, next;
    struct spans *spans;
    struct text text;
};

static bool next_value(const struct field_spans *own, struct value_cursor *cursor)
{
    for (; cursor->scope < own->searcher->scope_count; cursor->scope++, cursor->next = 0) {
        const struct scope_searcher *scope = &own->searcher->scopes[cursor->scope];
        while (scope->found.marks.count > 0 && cursor->next < scope->values.count) {
            if (!bit_test(scope->found.marks.bits, scope->values.items[cursor->next++].end))
                continue;
            cursor->spans = own->of_scopes[cursor->scope];
            cursor->text = value_text(scope, cursor->next - 1);
            return true;
        }
    }
    return false;
}

static enum outcome pass_on(struct field_spans *own, const struct spans *inner, enum outcome outcome)
{
    if (outcome == MATCH_FAILED)
        own->interface.cache->error = inner->cache->error;
    return outcome;
}

static uint32_t pattern_in_whole(const struct field_spans *own, uint32_t scope, uint32_t pattern)
{
    return pattern_of_scope(own->interface.cache->compiled, own->searcher->scopes[scope].scope, pattern);
}

static struct span span_in_line(const struct field_spans *own, const struct field_match *match,
                                struct span span)
{
    const struct event *event = &own->searcher->event;
    uint32_t field = own->searcher->scopes[match->scope].values.items[match->value].field;
    return field == NO_ID ? span : field_span_in_line(event, &event->fields.items[field], span);
}

static int compare_matches(const void *left, const void *right)
{
    const struct match *one = left, *other = right;
    return one->span.start != other->span.start ? (one->span.start < other->span.start ? -1 : 1)
           : one->pattern != other->pattern
               ? (one->pattern < other->pattern ? -1 : 1)
               : (one->span.end < other->span.end) - (one->span.end > other->span.end);
}

static void gather(struct field_spans *own, struct text line, bool all)
{
    own->matches.count = own->next = 0;
    own->has_failed = !search_event(own->searcher, line);
    for (struct value_cursor value = {0}; !own->has_failed && next_value(own, &value);) {
        struct field_match found = {.scope = value.scope, .value = value.next - 1};
        enum outcome outcome;
        if (all)
            spans_begin_all(value.spans, value.text);
        else
            spans_begin(value.spans, value.text, (struct starts){0, value.text.length}, NULL);
        while ((outcome = spans_next(value.spans, &found.in_value)) == MATCH) {
            found.match = (struct match){span_in_line(own, &found, found.in_value.span),
                                         pattern_in_whole(own, value.scope, found.in_value.pattern)};
            ARRAY_PUSH(own->matches, found);
        }
        own->has_failed = pass_on(own, value.spans, outcome) == MATCH_FAILED;
    }
    sort(own->matches.items, own->matches.count, sizeof *own->matches.items, compare_matches);
}

static void begin(struct spans *interface, struct text line, struct starts starts, const struct ids *only)
{
    (void)starts, (void)only;
    struct field_spans *own = (struct field_spans *)interface;
    struct field_match *matches = (gather(own, line, false), own->matches.items);
    size_t kept = 0;
    for (size_t i = 0; i < own->matches.count; i++)
        if (kept == 0 || matches[i].match.span.start >= matches[kept - 1].match.span.end)
            matches[kept++] = matches[i];
        else if (match_is_better(interface->cache->compiled->syntax, matches[i].match,
                                 matches[kept - 1].match))
            matches[kept - 1] = matches[i];
    own->matches.count = kept;
}

static void begin_all(struct spans *interface, struct text line)
{
    struct field_spans *own = (struct field_spans *)interface;
    struct field_match *matches = (gather(own, line, true), own->matches.items);
    size_t kept = 0;
    for (size_t i = 0; i < own->matches.count; i++)
        if (kept == 0 || matches[i].match.span.start != matches[kept - 1].match.span.start ||
            matches[i].match.pattern != matches[kept - 1].match.pattern)
            matches[kept++] = matches[i];
    own->matches.count = kept;
}

static enum outcome next_span(struct spans *interface, struct match *match)
{
    struct field_spans *own = (struct field_spans *)interface;
    if (own->has_failed || own->next == own->matches.count)
        return own->has_failed ? MATCH_FAILED : NO_MATCH;
    *match = own->matches.items[own->next++].match;
    return MATCH;
}

static enum outcome groups_of(struct spans *interface, struct match match, struct text text,
                              struct valid_part *valid, struct groups *groups)
{
    (void)match, (void)text, (void)valid;
    struct field_spans *own = (struct field_spans *)interface;
    const struct field_match *last = &own->matches.items[own->next - 1];
    struct spans *inner = own->of_scopes[last->scope];
    enum outcome outcome = spans_groups(
        inner, last->in_value, value_text(&own->searcher->scopes[last->scope], last->value), NULL, groups);
    for (size_t i = 0; outcome == MATCH && i < groups->count; i++)
        if (groups->spans[i].start != SIZE_MAX)
            groups->spans[i] = span_in_line(own, last, groups->spans[i]);
    return pass_on(own, inner, outcome);
}

static enum outcome outlast_exceptions(struct spans *interface, struct text line, bool all)
{
    struct field_spans *own = (struct field_spans *)interface;
    enum outcome outcome = search_event(own->searcher, line) ? NO_MATCH : MATCH_FAILED;
    for (struct value_cursor value = {0}; outcome == NO_MATCH && next_value(own, &value);)
        outcome = pass_on(own, value.spans, spans_outlast_exceptions(value.spans, value.text, all));
    return outcome;
}

static const struct ids *all_patterns(struct spans *interface, struct text line)
{
    struct field_spans *own = (struct field_spans *)interface;
    own->patterns.count = 0;
    if (!search_event(own->searcher, line))
        return NULL;
    for (struct value_cursor value = {0}; next_value(own, &value);) {
        const struct ids *patterns = spans_patterns(value.spans, value.text);
        if (pass_on(own, value.spans, patterns ? MATCH : MATCH_FAILED) == MATCH_FAILED)
            return NULL;
        for (size_t i = 0; i < patterns->count; i++)
            ARRAY_PUSH(own->patterns, pattern_in_whole(own, value.scope, patterns->items[i]));
    }
    ids_make_set(&own->patterns);
    return &own->patterns;
}

static void release(struct spans *interface)
{
    struct field_spans *own = (struct field_spans *)interface;
    for (size_t i = 0; i < own->searcher->scope_count; i++)
        spans_free(own->of_scopes[i]);
    free(own->of_scopes);
    free(own->matches.items);
    free(own->patterns.items);
    free(own);
}

struct spans *field_spans_create(struct searcher *searcher)
{
    static const struct spans_kind kind = {.begin = begin,
                                           .begin_all = begin_all,
                                           .next = next_span,
                                           .groups = groups_of,
                                           .outlast_exceptions = outlast_exceptions,
                                           .patterns = all_patterns,
                                           .free = release};
    struct field_spans *own = allocate(1, sizeof *own);
    own->interface = (struct spans){.kind = &kind, .cache = searcher->cache};
    own->searcher = (struct field_searcher *)searcher->collector;
    own->of_scopes = allocate(own->searcher->scope_count, sizeof(struct spans *));
    for (size_t i = 0; i < own->searcher->scope_count; i++)
        own->of_scopes[i] = line_spans_create(&own->searcher->scopes[i].searcher, true);
    return &own->interface;
}
