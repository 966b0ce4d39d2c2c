#include "query/yara/needs.h"

#include "query/yara/landmarks.h"

enum { ALL_HITS = MOST_HITS + 1 };

struct hit_need {
    uint32_t count;      /* of the first hits; 0 if the string is not used */
    int64_t first, last; /* offsets */
    bool is_loose;       /* some use is not a plain `$a at` */
    uint8_t first_landmark, last_landmark;
};

struct use_reading {
    struct rules *rules;
    const struct rule *rule;
    struct hit_need *needs;                        /* by string of the rule */
    bool *is_named;                                /* in a set, which counts as a use */
    const struct expression *sets[MOST_VARIABLES]; /* that the loops' variables go over */
};

static int64_t constant_or(const struct expression *expression, int64_t otherwise)
{
    return expression->kind == IS_CONSTANT && expression->constant.kind == VALUE_INTEGER
               ? expression->constant.integer
               : otherwise;
}

static uint32_t at_most_all(int64_t count)
{
    return (uint32_t)MAX(MIN(count, ALL_HITS), 1);
}

static uint8_t landmark_of(struct rules *rules, struct expression *bound)
{
    return bound->kind == IS_CONSTANT ? 0 : number_landmark(rules, bound);
}

/* `compared` is the constant that a count is compared with, or ALL_HITS. */
static struct hit_need need_of_use(struct rules *rules, const struct expression *use, int64_t compared)
{
    struct expression *where = use->first->next;
    if (use->kind == IS_OFFSET || use->kind == IS_LENGTH)
        return (struct hit_need){.count = at_most_all(constant_or(where, ALL_HITS)),
                                 .first = 0,
                                 .last = INT64_MAX,
                                 .is_loose = true};
    if (!where)
        return (struct hit_need){.count =
                                     use->kind == IS_COUNT ? at_most_all(MIN(compared, ALL_HITS) + 1) : 1,
                                 .first = 0,
                                 .last = INT64_MAX,
                                 .is_loose = false};
    bool is_range = where->kind == IS_RANGE;
    struct expression *first = is_range ? where->first : where, *last = is_range ? first->next : where;
    return (struct hit_need){.count = ALL_HITS,
                             .first = MAX(constant_or(first, 0), 0),
                             .last = MAX(constant_or(last, INT64_MAX), 0),
                             .is_loose = is_range,
                             .first_landmark = landmark_of(rules, first),
                             .last_landmark = landmark_of(rules, last)};
}

static void add_need(struct use_reading *own, const struct expression *string, struct hit_need need)
{
    struct hit_need *known = &own->needs[(size_t)string->constant.integer - own->rule->strings.start];
    *known =
        known->count == 0
            ? need
            : (struct hit_need){
                  .count = MAX(known->count, need.count),
                  .first = MIN(known->first, need.first),
                  .last = MAX(known->last, need.last),
                  .is_loose = known->is_loose || need.is_loose,
                  .first_landmark = known->first_landmark == need.first_landmark ? need.first_landmark : 0,
                  .last_landmark = known->last_landmark == need.last_landmark ? need.last_landmark : 0};
}

static void visit(struct use_reading *own, const struct expression *node, int64_t compared)
{
    if (node->kind >= IS_OCCURRENCE && node->kind <= IS_LENGTH) {
        struct hit_need need = need_of_use(own->rules, node, compared);
        bool is_set = node->first->kind == IS_VARIABLE;
        need.is_loose |= is_set;
        for (const struct expression *string = is_set ? own->sets[node->first->id]->first : node->first;
             string; string = is_set ? string->next : NULL)
            add_need(own, string, need);
    }
    if (node->kind == IS_LOOP || node->kind == IS_OF_IN_PLACE)
        own->sets[node->id] = node->first->next;
    if (node->kind == IS_LIST && node->id == HAS_STRINGS)
        for (const struct expression *string = node->first; string; string = string->next)
            own->is_named[(size_t)string->constant.integer - own->rule->strings.start] = true;
    bool compares = node->kind == IS_OPERATION && node->id >= OP_EQUAL;
    for (const struct expression *operand = node->first; operand; operand = operand->next)
        visit(own, operand,
              compares ? constant_or(operand == node->first ? operand->next : node->first, ALL_HITS)
                       : ALL_HITS);
}

static uint32_t count_distinct(const struct expression *set)
{
    struct ids strings = {0};
    for (const struct expression *string = set->first; string; string = string->next)
        ARRAY_PUSH(strings, (uint32_t)string->constant.integer);
    ids_make_set(&strings);
    free(strings.items);
    return (uint32_t)strings.count;
}

/* A set may name a string twice, and then that string counts twice. */
static uint32_t fewest_strings(const struct expression *node)
{
    uint32_t fewest = node->kind == IS_OR ? UINT32_MAX : node->kind == IS_OCCURRENCE;
    for (const struct expression *operand = node->first;
         operand && (node->kind == IS_AND || node->kind == IS_OR); operand = operand->next) {
        uint32_t own = fewest_strings(operand);
        fewest = node->kind == IS_AND ? MAX(fewest, own) : MIN(fewest, own);
    }
    if ((node->kind != IS_LOOP && node->kind != IS_OF_IN_PLACE) || !node->first)
        return fewest;
    const struct expression *quantifier = node->first, *set = quantifier->next, *body = set->next;
    if (quantifier->kind != IS_CONSTANT || body->kind != IS_OCCURRENCE || body->first->kind != IS_VARIABLE ||
        body->first->id != node->id)
        return 0;
    int64_t listed = (int64_t)(set->constant.text.length / sizeof(uint32_t)),
            repeats = listed - count_distinct(set);
    return (uint32_t)MIN(MAX(constant_or(quantifier, listed), repeats) - repeats, listed);
}

/* A report has all the hits. Only a literal that is asked for at one offset is, as in YARA, reported only
 * there. */
uint32_t settle_needs(struct rules *rules, struct rule *rule)
{
    size_t count = rule->strings.end - rule->strings.start;
    struct use_reading own = {.rules = rules,
                              .rule = rule,
                              .needs = allocate(count, sizeof *own.needs),
                              .is_named = allocate(count, sizeof(bool)),
                              .sets = {0}};
    uint32_t unused = NO_ID;
    visit(&own, rule->condition, ALL_HITS);
    rule->fewest_strings = fewest_strings(rule->condition);
    for (size_t i = rule->strings.start; i < rule->strings.end; i++) {
        struct rule_string *string = &rules->strings.items[i];
        struct hit_need need = own.needs[i - rule->strings.start];
        bool is_reported = rules->reports_strings && !rule->is_private && !string->is_private,
             is_fixed = string->is_literal && need.first == need.last && !need.is_loose &&
                        !own.is_named[i - rule->strings.start];
        if (need.count == 0 && !own.is_named[i - rule->strings.start] && !starts_with(string->name, "$_", 2))
            unused = MIN(unused, (uint32_t)i);
        string->wanted = is_reported || string->gap_count > 0 ? ALL_HITS : need.count;
        string->is_reported = is_reported;
        string->needed = (struct extent){(uint64_t)need.first, need.count > 0 ? (uint64_t)need.last + 1 : 0};
        string->first_landmark = need.first_landmark;
        string->last_landmark = need.last_landmark;
        uint32_t starters = string->gap_count > 0 ? 1 : string->pattern_count;
        for (uint32_t k = 0; need.count > 0 && (is_fixed || !is_reported) && k < starters; k++) {
            struct signature *signature = &rules->list->signatures.items[string->first_pattern + k];
            signature->first_offset = (uint64_t)need.first;
            signature->last_offset = (uint64_t)need.last;
        }
    }
    free(own.needs);
    free(own.is_named);
    return unused;
}
