/* Searches a line that is too long to hold, such as most of a disk image, through a sliding window.
 *
 * Each window is searched as if it were a line. Its false ends could make a false match or cut a true one
 * short, so only the matches that start in its middle are believed: those that have real text for as far as
 * they can reach and look. If the patterns put no bound on that, a DFA tells whether anything that starts in
 * the middle is still alive near the window's end.
 *
 * What no window can hold is left to automata that are fed one window after another: a DFA to decide the
 * line, and a list of threads for spans. PCRE2 cannot be fed that way, so for its patterns the window has to
 * grow. */
#ifndef GPUGREP_SCAN_LONG_LINE_H
#define GPUGREP_SCAN_LONG_LINE_H

#include "automaton/pike.h"
#include "output/line.h"
#include "scan/window.h"
#include "scan/worker.h"

struct long_line {
    struct line_store store;
    struct worker *worker;
    struct job *job;
    struct cache *cache; /* of the patterns that are looked for: the main ones, or a condition's */
    struct spans **spans;
    bool may_mark; /* the worker's marks are not in use, so the engines may rule windows out */
    struct window window;
    bool found_any, found_in_window;

    uint64_t from;       /* where the next match may start */
    uint64_t starts_end; /* of the window's matches, while spans are being taken from it; otherwise 0 */
    struct pike *pike;   /* NULL until it is needed */
    struct program program;
    uint64_t pike_until; /* it runs at least this far, which no window could see to */
    struct ids patterns;
    struct bytes copy;
};

/* Whether every match, with all that it looks at, is short enough for a window. */
bool matches_fit_a_window(const struct compiled *compiled);

/* For the job's input. Use its store to open a line, whose length may be END_UNKNOWN. */
struct long_line long_line_create(struct worker *worker, struct job *job, bool may_mark);
void long_line_free(struct long_line *line);

/* Whether the open line matches. If `all`, `patterns` lists every pattern that does. */
enum outcome long_line_decide(struct long_line *line, bool all);

/* The input must be one that can be read again. */
enum outcome long_line_meets_conditions(struct long_line *line);

#endif
