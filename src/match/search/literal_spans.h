/* The spans of the patterns that are just literals, which PFAC gives with no automaton. */
#ifndef GPUGREP_MATCH_SEARCH_LITERAL_SPANS_H
#define GPUGREP_MATCH_SEARCH_LITERAL_SPANS_H

#include "match/search/found.h"

/* All zero is a start. */
struct literal_spans {
    struct listener listener;
    const struct compiled *compiled;
    struct pfac_tuning tuning;
    struct text line, scanned; /* the latter is the line, or its folded copy */
    size_t end;                /* of the starts */
    bool are_alone;            /* no other pattern can take a match's place */
    ARRAY(struct match) found; /* the best match at each start before `gathered_to` */
    size_t next_found, gathered_to;
};

/* Of two matches, the one that is printed: the leftmost, and then the longest, or under -P the first
 * pattern's. */
static inline bool match_is_better(const struct syntax *syntax, struct match match, struct match other)
{
    if (match.span.start != other.span.start)
        return match.span.start < other.span.start;
    if (syntax->dialect != DIALECT_PERL && match.span.end != other.span.end)
        return match.span.end > other.span.end;
    return match.pattern < other.pattern;
}

#define NO_MORE_MATCHES ((struct match){{SIZE_MAX, SIZE_MAX}, NO_ID})

void literal_spans_begin(struct literal_spans *spans, const struct compiled *compiled, struct text line,
                         const uint8_t *scanned, size_t last_start, bool are_alone);

/* `from` never goes back. The match lasts until the next call, and may be NO_MORE_MATCHES. */
const struct match *literal_spans_next(struct literal_spans *spans, size_t from);

/* Gives up to `room` matches at once, each from the end of the one before. */
size_t literal_spans_list(struct literal_spans *spans, size_t from, struct span *listed, size_t room);

#endif
