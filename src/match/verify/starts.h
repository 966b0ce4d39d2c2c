/* Where a pattern's matches may start. Bit streams run backward from every end at once, or for a large
 * pattern, its DFA runs forward. Either costs the same however far the matches reach, and few starts are left
 * that lead nowhere. */
#ifndef GPUGREP_MATCH_VERIFY_STARTS_H
#define GPUGREP_MATCH_VERIFY_STARTS_H

#include "match/verify/matcher.h"

/* Bit `offset` + i is for byte i of a line. `bits` is NULL if nothing is known, and lasts until the pattern's
 * next use. */
struct start_bits {
    const uint64_t *bits;
    size_t offset;
};

/* Whether they have lately been found by bit streams. */
bool starts_are_cheap(const struct span_tools *tools);

/* For whole lines, the last of which has a terminator after it or after its CR. */
struct start_bits starts_in_line(struct cache *cache, struct matcher *matcher, struct text line);

/* For the matches in raw bytes that lie within a part. */
struct start_bits starts_in_part(struct cache *cache, struct matcher *matcher, const uint8_t *bytes,
                                 struct span part);

#endif
