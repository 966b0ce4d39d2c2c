/* Formats one line, as GNU grep would or as JSON. */
#ifndef GPUGREP_OUTPUT_LINE_H
#define GPUGREP_OUTPUT_LINE_H

#include "match/spans.h"
#include "output/printer.h"

struct line {
    struct text text; /* without its terminator, which follows it in memory */
    uint64_t number, offset;
    bool is_selected; /* or else it is context */
    bool matches;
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

/* One match by itself, as under -o. */
enum line_result print_match(struct printer *printer, const struct line *line, struct match match,
                             uint8_t terminator);

#endif
