#include "search/literal_spans.h"

/* Matches are gathered for this many starts at a time, so that a huge line needs no huge list. */
enum { STRETCH = 4096 };

static size_t gather(struct listener *listener, size_t position, uint32_t literal)
{
    struct literal_spans *spans = (struct literal_spans *)listener;
    const struct syntax *syntax = spans->compiled->syntax;
    const struct literal_pass *pass = &spans->compiled->literals;
    struct match *last = spans->found.count > 0 ? &spans->found.items[spans->found.count - 1] : NULL;
    if (spans->are_alone && last && position > last->span.start && position < last->span.end)
        return last->span.end;
    struct match match = {{position, position + pfac_literal_length(pass->pfac, literal)}, NO_ID};
    for (uint32_t same = literal; same != NO_ID && match.pattern == NO_ID; same = pass->pfac->next_same[same])
        if (pass->uses.items[same].gives_span)
            match.pattern = pass->uses.items[same].pattern;
    if (match.pattern == NO_ID ||
        !syntax_allows_span(syntax, spans->line.bytes, spans->line.length, match.span))
        return position;
    if (!last || last->span.start != position)
        ARRAY_PUSH(spans->found, match);
    else if (match_is_better(syntax, match, *last))
        *last = match;
    return position;
}

void literal_spans_begin(struct literal_spans *spans, const struct compiled *compiled, struct text line,
                         struct text scanned, size_t last_start, bool are_alone)
{
    spans->listener.hit = gather;
    spans->compiled = compiled;
    spans->line = line;
    spans->scanned = (struct text){scanned.bytes, line.length};
    spans->end = MIN(line.length, last_start + 1);
    spans->are_alone = are_alone;
    spans->found.count = spans->next_found = spans->gathered_to = 0;
}

struct match literal_spans_next(struct literal_spans *spans, size_t from)
{
    for (;;) {
        for (; spans->next_found < spans->found.count; spans->next_found++)
            if (spans->found.items[spans->next_found].span.start >= from)
                return spans->found.items[spans->next_found];
        size_t start = MAX(from, spans->gathered_to);
        if (start >= spans->end)
            return NO_MORE_MATCHES;
        spans->found.count = spans->next_found = 0;
        spans->gathered_to = MIN(start + STRETCH, spans->end);
        pfac_scan(spans->compiled->literals.pfac, &spans->tuning, spans->scanned,
                  (struct span){start, spans->gathered_to}, &spans->listener);
    }
}
