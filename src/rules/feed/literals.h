/* The literals by which an indicator is sought. */
#ifndef GPUGREP_RULES_FEED_LITERALS_H
#define GPUGREP_RULES_FEED_LITERALS_H

#include "rules/feed/indicator.h"

/* The indicator's kind is not NO_INDICATOR. */
void add_literals(struct pattern_list *list, const struct indicator *indicator, struct text label,
                  struct bytes *scratch);

#endif
