/* A cover of a detection is a set of its tests of strings, one of which holds whenever it does. */
#ifndef GPUGREP_QUERY_SIGMA_COVER_H
#define GPUGREP_QUERY_SIGMA_COVER_H

#include "rules/sigma/rules.h"

/* It is the first member of a larger struct. */
struct cover_costs {
    /* How often the test may be expected to hold; infinite if it is not to be used. */
    double (*of)(const struct cover_costs *costs, const struct test *test);
};

/* Adds the cheapest cover's tests. Returns false, having added none, if there is no cover. */
bool add_cover(const struct sigma_rules *rules, uint32_t detection, const struct cover_costs *costs,
               struct ids *tests);

/* Adds every test under it that has a field, perhaps more than once. */
void add_leaves(const struct sigma_rules *rules, uint32_t root, struct ids *tests);

/* Each adds strings that are sought in a line of JSON as it is, in either case, before it is parsed. The
 * line must have one for the detection to hold, or for any keyword under the root to be found. That is so
 * unless the line has a byte beyond ASCII or one of the signs that the third adds. Returns false if there are
 * no such strings.
 */
bool add_gate(const struct sigma_rules *rules, uint32_t detection, struct intern *strings);
bool add_keyword_gate(const struct sigma_rules *rules, uint32_t root, struct intern *strings);
void add_json_signs(struct intern *strings);

#endif
