/* Reads the parts and the matches of a line that is being printed, and says which of them --around cuts out.
 */
#ifndef GPUGREP_REPORT_FORMAT_EXCERPT_H
#define GPUGREP_REPORT_FORMAT_EXCERPT_H

#include "report/format/line.h"

#define CUT_MARK "..."

/* The printing of one line. */
struct printing {
    struct printer *printer;
    struct spans *spans;
    const struct line *line;
    bool failed;
    struct valid_part valid; /* of the line, for PCRE2 */
};

/* A part of the span, from its start. Empty if it cannot be read. */
struct text read_part(struct printing *printing, struct span span);

/* What is left out of a gap between matches, or between one and an end of the line. If nothing is, the empty
 * span at the gap's end. Valid UTF-8 counts as characters in every locale, so that none is ever cut. */
struct span find_cut(struct printing *printing, struct span gap, bool precedes_match);

bool is_valid_utf8(struct printing *printing, struct span span);

/* Each starts on the line's matches. The second is for those that are listed, which under --all-patterns may
 * overlap. No line is in a store then. */
void begin_line_matches(struct printing *printing);
void begin_listing(struct printing *printing);

/* False at their end, and also if matching failed or nothing more is wanted. */
bool next_line_match(struct printing *printing, struct match *match);

#endif
