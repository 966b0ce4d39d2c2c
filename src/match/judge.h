/* Engines find; this decides. It runs a plan over a text of whole lines and marks those that match,
 * confirming the hits that are only candidates. The marks do not depend on who scanned. */
#ifndef GPUGREP_MATCH_JUDGE_H
#define GPUGREP_MATCH_JUDGE_H

#include "match/marks.h"
#include "match/matcher.h"
#include "match/passes.h"

struct judge;

struct judge *judge_create(struct workshop *workshop);
void judge_free(struct judge *judge);

/* The text has margins and ends with a terminator. `device` is NULL for the CPU. Returns NULL if the device
 * failed. The marks last until the next call. If not all lines are decided, the workshop's error says why. */
const struct marks *judge_lines(struct judge *judge, struct text text, bool is_ascii, struct device *device,
                                struct error *error);

/* The same on the CPU, but it may stop when it has marked `enough` lines. */
const struct marks *judge_sample(struct judge *judge, struct text text, bool is_ascii, size_t enough);

#endif
