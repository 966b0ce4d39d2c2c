/* Finds one match after another with a list of threads, as Pike's VM does. It is slower than a DFA, but it
 * knows where each thread began and which is preferred, and it can be fed a line a part at a time.
 *
 * To be sure of a match it may have to read far past its end, and the next search would read all that again.
 * But the threads that outlived the match are known to fail. They go on in the next search, first in the
 * list, so that any thread that comes to the same instruction is dropped. A byte is then read again only for
 * an instruction that has not been tried there, and all the matches of a line take linear time. */
#ifndef GPUGREP_MATCH_AUTOMATON_PIKE_H
#define GPUGREP_MATCH_AUTOMATON_PIKE_H

#include "match/automaton/program.h"

struct pike;

struct pike_result {
    uint64_t at;      /* how far it has read */
    bool is_decided;  /* otherwise it needs more text */
    bool is_idle;     /* nothing is under way at `at` */
    uint32_t pattern; /* NO_ID if there is no match */
    struct span span;
};

/* The program and the sets must outlive it. */
struct pike *pike_create(const struct program *program, const struct charsets *charsets);
void pike_free(struct pike *pike);

/* Starts a search for the first match from `from` on that is not empty: the longest, or under -P the
 * preferred. */
void pike_begin(struct pike *pike, uint64_t from);

/* Goes on through `text`, which starts at `offset` and has the character before the search's place, up to its
 * byte `limit`. A limit of SIZE_MAX says that the line ends with the text. */
struct pike_result pike_run(struct pike *pike, struct text text, uint64_t offset, size_t limit);

#endif
