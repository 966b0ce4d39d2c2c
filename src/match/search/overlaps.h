/* A long line is searched as many windows that overlap. The overlap holds any match of a closed pattern, so
 * each such match lies whole in some window. An open pattern (TRAIT_OPEN) may have a match that crosses the
 * overlap between two windows, and this file deals with those.
 *
 * Most open patterns can be shown not to cross. Nearly all of a long match is made by the pattern's loops, so
 * apart from a few bytes, its slack, the match holds only bytes that those loops take. `GET [a-z]* zz` has a
 * slack of 7. If 8 bytes of the overlap are not lower-case letters, no match of it reaches across.
 *
 * For the others, such as `a.*b`, a carry is run: one DFA that is fed a window after another. */
#ifndef GPUGREP_MATCH_SEARCH_OVERLAPS_H
#define GPUGREP_MATCH_SEARCH_OVERLAPS_H

#include "match/search/searcher.h"

struct open_pattern {
    uint32_t pattern, alphabet, slack;
};

/* All zero is a start. */
struct overlaps {
    ARRAY(struct open_pattern) open;
    struct intern alphabets; /* of the loops, as struct byteset */
};

void overlaps_free(struct overlaps *overlaps);

/* Lists, in rising order, the patterns that may have a match which holds all of `zone`. With an empty zone
 * that is every open pattern. */
void list_crossing(struct overlaps *overlaps, struct cache *cache, struct text zone, struct ids *crossing);

/* It is not in the cache, which may drop its matchers between two windows. All zero has no patterns. */
struct carry {
    struct program program;
    struct lazy_dfa *dfa;
    struct lazy_run run;
    const struct simd *simd;
};

void carry_build(struct carry *carry, struct cache *cache, struct ids patterns);
void carry_free(struct carry *carry);

/* Starts afresh at `at`. */
void carry_begin(struct carry *carry, struct text window, size_t at);

/* Goes on from `at` through `limit`, which is SIZE_MAX if the line ends with the window. Adds each pattern
 * whose widened form matches to the set `matched`. Returns whether more could match. */
bool carry_on(struct carry *carry, struct text window, size_t at, size_t limit, struct ids *matched);

/* Whether a match that starts within `starts` may go on past `limit`. The run is lost. */
bool carry_outlives(struct carry *carry, struct text window, struct starts starts, size_t limit);

#endif
