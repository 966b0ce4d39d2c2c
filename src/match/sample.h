/* A DFA that is on trial may be thousands of times too slow, and cannot stop within a line. So in a long line
 * it is timed on a sample. */
#ifndef GPUGREP_MATCH_SAMPLE_H
#define GPUGREP_MATCH_SAMPLE_H

#include "match/matcher.h"

/* If the slice is a DFA's trial and the last of the `lines` is longer than it, runs the DFA on that line's
 * start, ends the slice with nothing decided, and returns true. */
bool sample_dfa(struct cache *cache, struct matcher *matcher, struct slice *slice, struct text lines);

#endif
