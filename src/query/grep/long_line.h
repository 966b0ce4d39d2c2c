/* Decides a line that is longer than a chunk, such as minified JSON or most of a disk image.
 *
 * The line is cut into windows that overlap, and the searcher takes each as if it were a short line. So a
 * long line gets the same strategies as any other. Two things can go wrong at a cut, and each has a cure.
 *
 * A cut can make a false match: `^a` and `b$` see a line's end that is not there. So only the matches that
 * start in the middle of a window are believed, since those have real text for as far as they can reach and
 * look. To check that takes a second look at the window for each pattern. Most patterns are spared it: the
 * cuts are made next to a space or punctuation, which they cannot tell from the end of a line.
 *
 * A cut can hide a true match of an open pattern, such as `a.*b`. match/search/overlaps.h says which patterns
 * that may happen to, and they are decided by a carry. In a file the carry is a second round, which is made
 * only if the line is still undecided and has a literal that those patterns need. In a stream it runs along
 * with the windows. A carry can only rule out a pattern that needs PCRE2. For such a pattern the window has
 * to grow until no match is under way at its end. */
#ifndef GPUGREP_QUERY_GREP_LONG_LINE_H
#define GPUGREP_QUERY_GREP_LONG_LINE_H

#include "query/grep/line_view.h"
#include "run/worker.h"

/* The caller sets `worker` to `view`. */
struct long_line {
    struct worker *worker;
    struct job *job;
    struct searcher *searcher; /* the worker's own, or a condition's */
    struct overlaps *overlaps;
    struct line_view view;

    uint64_t from;        /* where the next match may start */
    uint64_t counted_to;  /* the offset up to which its job knows what a device matched */
    struct starts starts; /* of the window that has been placed: those that can be believed */
    bool has_clean_cuts;
    struct ids crossing; /* the patterns that may have a match across the overlap after it */
    struct ids watched;  /* the window grows until none of these does */
    struct carry watch;
    struct found found;
    struct ids patterns; /* that are known to match, as a set */
};

void long_line_free(struct long_line *line);

/* Whether the line matches. If `all`, `patterns` lists every pattern that does. After MATCH_FAILED the
 * cache's error says why. */
enum outcome long_line_decide(struct long_line *line, bool all);

/* The steps of that, which finding the spans needs too. */

/* Makes these the watched patterns, less those that lack one of the traits. */
void long_line_watch(struct long_line *line, struct ids patterns, unsigned traits);

enum placing { PLACED, OUTGROWN, DOES_NOT_FIT };

/* Moves the window to `from`. It is OUTGROWN if it would need more than `most` bytes. */
enum placing long_line_place(struct long_line *line, size_t most);

/* MATCH if the window may have one. */
enum outcome long_line_try(struct long_line *line);

/* Goes on after the window's starts. If it `is_barren`, the rest of a hole would be too. */
void long_line_leave(struct long_line *line, bool is_barren);

/* As view_show, with the cause of a failure in the cache's error. */
bool long_line_show(struct long_line *line, uint64_t offset, size_t size);

#endif
