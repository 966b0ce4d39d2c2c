/* --except-ioc: the indicators that make a match not count. */
#ifndef GPUGREP_MATCH_VERIFY_EXCEPTIONS_H
#define GPUGREP_MATCH_VERIFY_EXCEPTIONS_H

#include "match/verify/matcher.h"

/* How far to either side of a match the answer can depend on the text. */
size_t exception_sight(const struct compiled *compiled);

/* Whether one of the cache's exceptions occurs around the match, and covers all of it. The text has margins.
 */
bool is_excepted(struct cache *cache, struct text text, struct span match);

#endif
