/* Finds the spans of many regexes with one DFA.
 *
 * The usual way gives a cursor to each pattern that matches in a line, and first has to find out which those
 * are. Both steps cost more with every pattern. Here one anchored DFA of all the regexes is run from each
 * place in turn, and its last match is the longest, or under -P that of the first pattern. Where matches are
 * dense, most tries succeed or end at once, so the cost does not depend on the number of patterns.
 *
 * A try may also read to the end of the line and fail, or build a new state at every byte. So the DFA has a
 * deadline in each line, after which the cursors take over. */
#ifndef GPUGREP_MATCH_SEARCH_JOINT_H
#define GPUGREP_MATCH_SEARCH_JOINT_H

#include "match/search/found.h"

/* All zero is a start. */
struct joint {
    struct unit unit;  /* the regexes that it can take */
    struct ids others; /* the rest */
    struct lazy_dfa *dfa;
    struct cache *cache;
    struct text line;
    size_t end; /* of the starts */
    double deadline;
    size_t steps; /* since the clock was last read */
};

/* Deals the patterns that are not `skipped` into the two lists. */
void joint_sort_patterns(struct joint *joint, struct cache *cache, const uint64_t *skipped);
void joint_free(struct joint *joint);

void joint_begin(struct joint *joint, struct cache *cache, struct text line, size_t last_start,
                 double deadline);

/* The first match that is not empty and starts at `from` or later. MATCH_FAILED if the deadline has passed.
 */
enum outcome joint_next(struct joint *joint, size_t from, struct span *span);

/* The pattern of a match that joint_next gave. */
uint32_t joint_pattern(struct joint *joint, struct span span);

#endif
