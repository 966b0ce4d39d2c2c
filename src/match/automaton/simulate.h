/* Runs a program directly, with a list of threads. That is slower than a DFA, but it knows where each
 * thread began and which is preferred, and it takes the same time on every text. */
#ifndef GPUGREP_MATCH_AUTOMATON_SIMULATE_H
#define GPUGREP_MATCH_AUTOMATON_SIMULATE_H

#include "match/automaton/program.h"

/* One backward pass of a reversed program. Sets lengths[i] to the length of the longest match that starts
 * at from + i, for every start up to the line's end; those with none are left alone. */
void simulate_longest(const struct program *reversed, const struct charsets *charsets, struct text line,
                      size_t from, uint32_t *lengths);

/* The end of the match that Perl prefers among those from within.start up to within.end, or SIZE_MAX.
 * Sets *cut_short if it might have preferred one that goes further. */
size_t simulate_preferred(const struct program *program, const struct charsets *charsets, struct text line,
                          struct span within, bool *cut_short);

#endif
