/* Formats one line, as GNU grep would or as JSON. */
#ifndef GPUGREP_REPORT_FORMAT_LINE_H
#define GPUGREP_REPORT_FORMAT_LINE_H

#include "input/event/time.h"
#include "match/search/spans.h"
#include "report/format/printer.h"

/* Reads lines again that are not in memory. It is the first member of a larger struct. Spans are within the
 * line last opened. After a failure the cache's error says why. */
struct line_store {
    void (*open)(struct line_store *store, uint64_t offset, size_t length);
    /* Some bytes from the span's start: all of it, or at least a few. Empty if they cannot be read. */
    struct text (*read)(struct line_store *store, struct span span);
    /* These are as in match/search/spans.h. */
    void (*begin_matches)(struct line_store *store);
    enum outcome (*next_match)(struct line_store *store, struct match *match);
    const struct ids *(*patterns)(struct line_store *store);
};

struct line {
    struct text
        text; /* without its terminator, which follows it in memory; with a store, the bytes may be NULL */
    uint64_t number, offset;
    struct event_time time; /* absent unless the style shows it */
    bool is_selected;       /* or else it is context */
    bool matches;
    struct line_store *store; /* NULL if it is in memory */
    bool is_valid;            /* it is known to be valid text */
    bool is_listed; /* only its matches are printed, and spans_list gives them; it may be many lines */
};

enum line_result {
    LINE_PRINTED,
    LINE_HIDDEN, /* all or some of it, for not being valid text */
    LINE_FAILED, /* its matches could not be found: see the cache's error */
};

/* Whether print_line would just copy lines. */
bool lines_are_bare(const struct printer *printer);

/* `spans` is used only if the style needs it. */
enum line_result print_line(struct printer *printer, struct spans *spans, const struct line *line);

#endif
