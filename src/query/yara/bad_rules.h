/* Finds the faults that reading a rule does not show, and leaves bad rules out. A rule that is left out keeps
 * its name and its number, so that a rule which refers to it can be told from one with a misspelt name. */
#ifndef GPUGREP_QUERY_YARA_BAD_RULES_H
#define GPUGREP_QUERY_YARA_BAD_RULES_H

#include "query/yara/rules.h"

/* Whether the search can compile the patterns from `first` on. Unless it `is_thorough`, a fault that shows
 * only when PCRE2 has to confirm a match is left for the search to meet. */
bool check_patterns(const struct pattern_list *list, uint32_t first, bool is_thorough, struct error *error);

/* Makes the rule one that never holds. */
void leave_out(struct rules *rules, struct rule *rule);

void warn_of_rule_left_out(const struct rule *rule, const char *fault);

/* Leaves out, each with a warning, the rules that use a module or a field that libyara lacks, and those that
 * refer to a rule that is left out. The rules need their library. */
void leave_out_dependent_rules(struct rules *rules);

#endif
