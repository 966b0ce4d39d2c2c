/* A short look at a hit, with no need of its line. Most hits can be decided that way. */
#ifndef GPUGREP_MATCH_VERIFY_IN_PLACE_H
#define GPUGREP_MATCH_VERIFY_IN_PLACE_H

#include "match/verify/matcher.h"

enum glance { GLANCE_NO_MATCH, GLANCE_MATCH, GLANCE_UNKNOWN };

/* Looks for the matches, other than empty ones, that start `before` a position of a text. One that it sees
 * goes past the position. If the matcher is a literal's, the literal must be there. */
enum glance verify_in_place(struct cache *cache, struct matcher *matcher, struct text text, size_t position,
                            struct reach before);

/* For a hit in a long line, of which a whole reading would be dear. Returns true if no match starts `before`
 * the position, as far as a few hundred steps can show. It adds those to `work`. */
bool rule_out_nearby(struct cache *cache, struct matcher *matcher, struct text line, size_t position,
                     struct reach before, size_t *work);

#endif
