/* The matches of indicators in a line, and those of addresses that are written with escapes. */
#ifndef GPUGREP_MATCH_SEARCH_INDICATOR_SPANS_H
#define GPUGREP_MATCH_SEARCH_INDICATOR_SPANS_H

#include "match/search/found.h"

/* All zero is a start, and has no matches. */
struct indicator_spans {
    struct indicator_finder *finder;
    struct text line;
    size_t gathered_to, end;        /* of the starts */
    struct indicator_matches found; /* from `next` on, all that are left before `gathered_to` */
    size_t next;
    struct span gap;              /* of the match that indicator_spans_next gave last */
    ARRAY(struct match) reaching; /* under indicator_spans_take: those given that may overlap a later one */
};

/* The finder may be NULL. */
void indicator_spans_begin(struct indicator_spans *spans, struct indicator_finder *finder, struct text line,
                           size_t last_start);
void indicator_spans_free(struct indicator_spans *spans);

/* The leftmost from `from` on, which never goes back. Of those that start together it is the longest, in any
 * dialect. */
struct match indicator_spans_next(struct indicator_spans *spans, size_t from);

/* In place of that, these go through each indicator's own matches, by start and then by pattern. */
struct match indicator_spans_peek(struct indicator_spans *spans);
void indicator_spans_take(struct indicator_spans *spans);

#endif
