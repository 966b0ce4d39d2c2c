/* Works out which hits of its strings a condition can tell from none. `$a` needs only the first hit, `#a > 3`
 * the first four, and `$a in (0..99)` only those that start there. The search then verifies no others. */
#ifndef GPUGREP_QUERY_YARA_NEEDS_H
#define GPUGREP_QUERY_YARA_NEEDS_H

#include "query/yara/rules.h"

/* Sets the rule's `fewest_strings`, `wanted` for its strings, and where their patterns may start. Returns the
 * first string that the condition does not use and should, or NO_ID. */
uint32_t settle_needs(struct rules *rules, struct rule *rule);

#endif
