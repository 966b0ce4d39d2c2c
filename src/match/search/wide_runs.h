/* Finds the UTF-16LE among raw bytes in which an indicator or an address could be. */
#ifndef GPUGREP_MATCH_SEARCH_WIDE_RUNS_H
#define GPUGREP_MATCH_SEARCH_WIDE_RUNS_H

#include "match/plan/plan.h"
#include "match/verify/narrowed.h"

/* Fills one copy with the runs at even places in a part of the text, and the other with those at odd places.
 * The text has margins. */
void narrow_runs(const struct compiled *compiled, struct text text, struct span part,
                 struct narrowed copies[UNIT_BYTES]);

#endif
