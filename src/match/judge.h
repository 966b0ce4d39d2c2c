/* Engines find; this decides. It runs a plan over a text of whole lines and marks those that match,
 * confirming the hits that are only candidates. The marks do not depend on who scanned. */
#ifndef GPUGREP_MATCH_JUDGE_H
#define GPUGREP_MATCH_JUDGE_H

#include "match/matcher.h"
#include "match/passes.h"

/* A bit at the terminator of each line that matches. */
struct marks {
    uint64_t *bits;
    size_t words, count;
    size_t decided; /* the lines before this are decided: all of them, unless matching failed */
};

struct judge;

struct judge *judge_create(struct workshop *workshop);
void judge_free(struct judge *judge);

/* The text has margins and ends with a terminator. `device` is NULL for the CPU. Returns NULL if the device
 * failed. The marks last until the next call. If not all lines are decided, the workshop's error says why. */
const struct marks *judge_lines(struct judge *judge, struct text text, bool is_ascii, struct device *device,
                                struct error *error);

/* The number of marks from `start` up to `end`. */
size_t marks_between(const struct marks *marks, size_t start, size_t end);

/* Writes the line with its odd letters as ASCII ones, with margins, into `copy`. Returns it. */
struct text fold_odd_letters(const struct syntax *syntax, struct text line, struct bytes *copy);

#endif
