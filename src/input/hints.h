/* Guesses at why a search may find less than its user expects. */
#ifndef GPUGREP_INPUT_HINTS_H
#define GPUGREP_INPUT_HINTS_H

#include "base/bytes.h"

/* What is known of the search. */
struct hint_options {
    bool enabled;
    bool decompresses, decodes, has_newlines, is_utf8;
    bool needs_bare_line_ends;                       /* $ or -x is used, without --crlf */
    bool has_several_patterns, has_foreign_patterns; /* the second: with bytes above 127 */
};

struct hint {
    const char *text;     /* NULL if there is none */
    bool despite_matches; /* what does match may hide what does not */
};

/* From the start of an input. */
struct hint hint_for_input(struct text head, const struct hint_options *options);

/* From a whole file of patterns. NULL if there is none; otherwise *line is the line that it is about. */
const char *hint_for_patterns(struct text text, bool blank_matches_all, bool is_utf8, size_t *line);

#endif
