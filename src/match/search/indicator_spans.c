#include "match/search/indicator_spans.h"

#include "match/search/literal_spans.h"

/* Matches are gathered for this many starts at a time, so that a huge line needs no huge list. */
enum { STRETCH = 256 << 10 };

void indicator_spans_begin(struct indicator_spans *spans, struct indicator_finder *finder, struct text line,
                           size_t last_start)
{
    spans->finder = finder;
    spans->line = line;
    spans->end = finder ? MIN(line.length, last_start + 1) : 0;
    spans->found.count = spans->reaching.count = spans->next = spans->gathered_to = 0;
}

void indicator_spans_free(struct indicator_spans *spans)
{
    free(spans->found.items);
    free(spans->reaching.items);
}

/* Goes to the first match from `from` on, and returns whether there is one. */
static bool advance(struct indicator_spans *spans, size_t from)
{
    for (;;) {
        for (; spans->next < spans->found.count; spans->next++)
            if (spans->found.items[spans->next].span.start >= from)
                return true;
        size_t start = MAX(from, spans->gathered_to);
        if (start >= spans->end)
            return false;
        spans->next = 0;
        spans->gathered_to = MIN(start + STRETCH, spans->end);
        find_indicators(spans->finder, spans->line, (struct span){start, spans->gathered_to}, &spans->found);
    }
}

static struct match match_at(const struct indicator_spans *spans, size_t index)
{
    return (struct match){spans->found.items[index].span, spans->found.items[index].pattern};
}

struct match indicator_spans_next(struct indicator_spans *spans, size_t from)
{
    if (!advance(spans, from))
        return NO_MORE_MATCHES;
    const struct indicator_match *best = &spans->found.items[spans->next];
    for (const struct indicator_match *other = best;
         other < spans->found.items + spans->found.count && other->span.start == best->span.start; other++)
        best = other->span.end > best->span.end ? other : best;
    spans->gap = best->gap;
    return (struct match){best->span, best->pattern};
}

static bool overlaps_its_last(struct indicator_spans *spans, struct match match)
{
    bool overlaps = false;
    size_t kept = 0;
    for (size_t i = 0; i < spans->reaching.count; i++) {
        struct match earlier = spans->reaching.items[i];
        if (earlier.span.end <= match.span.start)
            continue;
        overlaps |= earlier.pattern == match.pattern;
        spans->reaching.items[kept++] = earlier;
    }
    spans->reaching.count = kept;
    return overlaps;
}

struct match indicator_spans_peek(struct indicator_spans *spans)
{
    for (; advance(spans, 0); spans->next++)
        if (!overlaps_its_last(spans, match_at(spans, spans->next)))
            return match_at(spans, spans->next);
    return NO_MORE_MATCHES;
}

void indicator_spans_take(struct indicator_spans *spans)
{
    ARRAY_PUSH(spans->reaching, match_at(spans, spans->next));
    spans->next++;
}
