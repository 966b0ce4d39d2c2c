/* Whether one value meets any of a test's operands. */
#ifndef GPUGREP_RULES_SIGMA_OPERANDS_H
#define GPUGREP_RULES_SIGMA_OPERANDS_H

#include "rules/sigma/rules.h"

bool meets_numbers(const struct sigma_rules *rules, const struct test *test, struct text value);
bool is_in_blocks(const struct sigma_rules *rules, const struct test *test, struct text value);
bool meets_patterns(const struct sigma_rules *rules, const struct test *test, struct text framed);

/* For a reference with these flags. */
bool has_part(struct text whole, struct text part, uint8_t flags);

/* False if the test, or the tree under it, cannot hold for an event whose EventID is `number`. */
bool may_hold(const struct sigma_rules *rules, uint32_t test, uint32_t number);

#endif
