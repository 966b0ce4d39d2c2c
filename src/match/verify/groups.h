/* What a match's groups captured. No automaton of ours knows, so PCRE2 goes over the match again. */
#ifndef GPUGREP_MATCH_VERIFY_GROUPS_H
#define GPUGREP_MATCH_VERIFY_GROUPS_H

#include "match/verify/matcher.h"

/* It may say yes for a pattern that has none. */
bool may_have_groups(const struct compiled *compiled, uint32_t pattern);

/* `valid` is as in struct pcre_search. After MATCH_FAILED the cache's error says why. */
enum outcome find_groups(struct cache *cache, uint32_t pattern, struct text text, struct span match,
                         struct valid_part *valid, struct groups *groups);

#endif
