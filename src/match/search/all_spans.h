/* For --all-patterns: each pattern's own matches in a line, whatever the others match. Every pattern that
 * matches has a cursor, and the cursors are merged by start and then by pattern. */
#ifndef GPUGREP_MATCH_SEARCH_ALL_SPANS_H
#define GPUGREP_MATCH_SEARCH_ALL_SPANS_H

#include "match/search/indicator_spans.h"
#include "match/verify/addresses.h"
#include "match/verify/finder.h"

struct own_cursor {
    struct finder finder;
    struct match next; /* its span is empty until it is looked for from there; it starts at SIZE_MAX if there
                          is none */
};

/* All zero is a start. */
struct all_spans {
    const struct compiled *compiled;
    ARRAY(struct own_cursor) cursors;
    struct indicator_spans indicators;
    bool has_addresses;
    struct address_scan addresses;
    struct span address;
    struct ids blocks; /* that hold that address */
    size_t next_block;
};

/* `patterns` are all that match in the line, in rising order. */
void all_spans_begin(struct all_spans *spans, struct cache *cache, struct text line,
                     const struct ids *patterns);
enum outcome all_spans_next(struct all_spans *spans, struct match *match);

/* Call it before the cache is tidied. */
void all_spans_end(struct all_spans *spans);
void all_spans_free(struct all_spans *spans);

#endif
