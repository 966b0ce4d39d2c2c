#include "match/search/literal_spans.h"

/* Matches are gathered for this many starts at a time, so that a huge line needs no huge list. */
enum { STRETCH = 4096 };

static void add_match(struct literal_spans *spans, struct match match)
{
    size_t count = spans->found.count;
    if (count == 0 || spans->found.items[count - 1].span.start != match.span.start)
        ARRAY_PUSH(spans->found, match);
    else if (match_is_better(spans->compiled->syntax, match, spans->found.items[count - 1]))
        spans->found.items[count - 1] = match;
}

static size_t gather(struct listener *listener, size_t position, uint32_t literal)
{
    struct literal_spans *spans = (struct literal_spans *)listener;
    const struct compiled *compiled = spans->compiled;
    const struct literal_pass *pass = &compiled->literals;
    struct span last =
        spans->found.count > 0 ? spans->found.items[spans->found.count - 1].span : (struct span){0, 0};
    if (spans->are_alone && position > last.start && position < last.end)
        return last.end;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        struct span span = {position, position + pfac_literal_length(pass->pfac, literal)};
        if (use->gives_span &&
            syntax_allows_span(compiled->syntax, spans->line.bytes, spans->line.length, span))
            add_match(spans, (struct match){span, use->pattern});
        if (use->gives_span || use->is_indicator)
            break;
    }
    return position;
}

void literal_spans_begin(struct literal_spans *spans, const struct compiled *compiled, struct text line,
                         const uint8_t *scanned, size_t last_start, bool are_alone)
{
    spans->listener.hit = gather;
    spans->compiled = compiled;
    spans->line = line;
    spans->scanned = (struct text){scanned, line.length};
    spans->end = MIN(line.length, last_start + 1);
    spans->are_alone = are_alone;
    spans->found.count = spans->next_found = spans->gathered_to = 0;
}

const struct match *literal_spans_next(struct literal_spans *spans, size_t from)
{
    static const struct match no_more = {{SIZE_MAX, SIZE_MAX}, NO_ID};
    for (;;) {
        for (; spans->next_found < spans->found.count; spans->next_found++)
            if (spans->found.items[spans->next_found].span.start >= from)
                return &spans->found.items[spans->next_found];
        size_t start = MAX(from, spans->gathered_to);
        if (start >= spans->end)
            return &no_more;
        spans->found.count = spans->next_found = 0;
        spans->gathered_to = MIN(start + STRETCH, spans->end);
        pfac_scan(spans->compiled->literals.pfac, &spans->tuning, spans->scanned,
                  (struct span){start, spans->gathered_to}, &spans->listener);
    }
}

size_t literal_spans_list(struct literal_spans *spans, size_t from, struct span *listed, size_t room)
{
    size_t count = 0;
    for (const struct match *match;
         count < room && (match = literal_spans_next(spans, from))->pattern != NO_ID; from = match->span.end)
        listed[count++] = match->span;
    return count;
}
