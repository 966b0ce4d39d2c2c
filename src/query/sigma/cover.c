#include "query/sigma/cover.h"

#include <math.h>
#include <strings.h>

#include "rules/regex/spellings.h"
#include "rules/sigma/log_sources.h"

enum { SHORTEST_IN_GATE = 4 };

/* Any child's cover will do for TEST_ALL, and TEST_ANY needs them all. */
static double cover(const struct sigma_rules *rules, uint32_t id, const struct cover_costs *costs,
                    struct ids *tests)
{
    const struct test *test = &rules->tests.items[id];
    size_t start = tests->count;
    double total = test->kind == TEST_ANY       ? 0
                   : test->kind == TEST_STRINGS ? costs->of(costs, test)
                                                : INFINITY;
    if (test->kind == TEST_STRINGS)
        ARRAY_PUSH(*tests, id);
    for (size_t i = 0; (test->kind == TEST_ALL || test->kind == TEST_ANY) && i < test->count; i++) {
        size_t middle = tests->count;
        double cost = cover(rules, rules->children.items[test->first + i], costs, tests);
        if (test->kind == TEST_ANY) {
            total += cost;
        } else if (cost < total) {
            for (size_t at = middle; at < tests->count; at++)
                tests->items[start + (at - middle)] = tests->items[at];
            tests->count -= middle - start;
            total = cost;
        } else {
            tests->count = middle;
        }
    }
    tests->count = isinf(total) ? start : tests->count;
    return total;
}

bool add_cover(const struct sigma_rules *rules, uint32_t detection, const struct cover_costs *costs,
               struct ids *tests)
{
    return !isinf(cover(rules, detection, costs, tests));
}

void add_leaves(const struct sigma_rules *rules, uint32_t root, struct ids *tests)
{
    const struct test *test = &rules->tests.items[root];
    if (!has_children(test))
        ARRAY_PUSH(*tests, root);
    for (size_t i = 0; has_children(test) && i < test->count; i++)
        add_leaves(rules, rules->children.items[test->first + i], tests);
}

/* No string of a gate has a backslash, so it lies on one side of that separator. */
static bool may_be_made_up(const char *field)
{
    for (size_t i = 0; i < other_value_count; i++)
        if (strcasecmp(field, other_values[i].field) == 0)
            return true;
    for (size_t i = 0; i < other_name_count; i++)
        if (*other_names[i].prefix && other_names[i].separator != '\\' &&
            strcasecmp(field, other_names[i].field) == 0)
            return true;
    return false;
}

struct gate_costs {
    struct cover_costs costs;
    const struct sigma_rules *rules;
};

/* A provider and a number are shared by most of the events that a rule is tried on. */
static double cost_in_gate(const struct cover_costs *costs, const struct test *test)
{
    const struct sigma_rules *rules = ((const struct gate_costs *)costs)->rules;
    const char *field = intern_key(&rules->fields, test->field);
    double cost = test->field == EVENT_ID || strcmp(field, "provider_name") == 0;
    for (uint32_t i = 0; i < test->count && !isinf(cost); i++) {
        double length = (double)longest_unescaped(string_at(rules, test->first + i)).length;
        cost += length < SHORTEST_IN_GATE ? INFINITY : 1 / (length * length);
    }
    return isinf(cost) || may_be_made_up(field) ? INFINITY : cost;
}

static void add_strings(const struct sigma_rules *rules, const struct test *test, struct intern *strings)
{
    for (uint32_t i = 0; i < test->count; i++) {
        struct text piece = longest_unescaped(string_at(rules, test->first + i));
        intern_add(strings, piece.bytes, MIN(piece.length, MAX_LITERAL));
    }
}

bool add_gate(const struct sigma_rules *rules, uint32_t detection, struct intern *strings)
{
    struct ids tests = {0};
    struct gate_costs costs = {.costs.of = cost_in_gate, .rules = rules};
    bool is_covered = add_cover(rules, detection, &costs.costs, &tests);
    for (size_t i = 0; i < tests.count; i++)
        add_strings(rules, &rules->tests.items[tests.items[i]], strings);
    free(tests.items);
    return is_covered;
}

bool add_keyword_gate(const struct sigma_rules *rules, uint32_t root, struct intern *strings)
{
    struct ids tests = {0};
    struct gate_costs costs = {.costs.of = cost_in_gate, .rules = rules};
    bool is_covered = true;
    add_leaves(rules, root, &tests);
    for (size_t i = 0; i < tests.count && is_covered; i++) {
        const struct test *test = &rules->tests.items[tests.items[i]];
        if (test->kind == TEST_STRINGS && test->field == KEYWORDS &&
            (is_covered = !isinf(cost_in_gate(&costs.costs, test))))
            add_strings(rules, test, strings);
    }
    free(tests.items);
    return is_covered;
}

/* \u01 and \u21 start the few letters that fold to ASCII's, such as the Kelvin sign. The last two are the
 * journal's signs of input/event/fields.h, folded. */
void add_json_signs(struct intern *strings)
{
    static const char *const signs[] = {"\\u00", "\\u01", "\\u21", "__realtime_timestamp", "\"message\":["};
    for (size_t i = 0; i < COUNT_OF(signs); i++)
        intern_add(strings, signs[i], strlen(signs[i]));
}
