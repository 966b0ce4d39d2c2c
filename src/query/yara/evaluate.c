#include "query/yara/evaluate.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <stdatomic.h>

#define NOT_TRUE_VALUE ((struct value){.kind = VALUE_NOT_TRUE})

static struct value evaluate(struct evidence *evidence, const struct expression *node);

static struct value unknown_because(struct evidence *evidence, const char *why)
{
    if (!failed(&evidence->why))
        error_set(&evidence->why, "%s", why);
    return UNKNOWN_VALUE;
}

/* A module's value may turn out to be of another type. */
struct value evaluate_integer(struct evidence *evidence, const struct expression *node)
{
    if (evidence->landmarks && is_known(evidence->landmarks[node->landmark]))
        return evidence->landmarks[node->landmark];
    struct value value = evaluate(evidence, node);
    return value.kind <= VALUE_INTEGER ? value : UNKNOWN_VALUE;
}

static struct value read_number(struct evidence *evidence, const struct expression *node)
{
    struct value offset = evaluate_integer(evidence, node->first);
    size_t size = MAX(node->id & READ_SIZE, 1), unused = 64 - 8 * size;
    uint8_t bytes[4];
    if (offset.kind != VALUE_INTEGER || !evidence->content)
        return offset.kind == VALUE_UNDEFINED ? offset : UNKNOWN_VALUE;
    if (offset.integer < 0 || (uint64_t)offset.integer + size > evidence->content->size)
        return UNDEFINED_VALUE;
    const char *why = content_read(evidence->content, bytes, size, (uint64_t)offset.integer);
    if (why)
        return unknown_because(evidence, why);
    uint64_t number = little_endian(bytes, size);
    number = node->id & READ_BIG_ENDIAN ? __builtin_bswap64(number) : number << unused;
    return integer_value(node->id & READ_SIGNED ? (int64_t)number >> unused : (int64_t)(number >> unused));
}

static enum truth occurs(const struct evidence *evidence, uint32_t pattern)
{
    return evidence->hits && has_hit(evidence->hits, pattern) ? TRUTH_TRUE
           : evidence->has_all_hits || (evidence->possible && !bit_test(evidence->possible, pattern))
               ? TRUTH_FALSE
               : TRUTH_UNKNOWN;
}

/* NULL if it is not known which string is meant. */
static const struct hits *hits_for(struct evidence *evidence, const struct expression *use, bool *is_all)
{
    struct value string = evaluate(evidence, use->first);
    if (string.kind != VALUE_INTEGER)
        return NULL;
    uint32_t pattern = evidence->rules->strings.items[string.integer].first_pattern;
    *is_all = evidence->has_all_hits || occurs(evidence, pattern) == TRUTH_FALSE;
    return hits_of_pattern(evidence->hits, pattern);
}

/* For IS_OCCURRENCE and IS_COUNT. */
static struct value count_hits(struct evidence *evidence, const struct expression *use)
{
    bool is_all = false;
    const struct hits *hits = hits_for(evidence, use, &is_all);
    const struct expression *where = use->first->next;
    struct value low = integer_value(0), high = integer_value(INT64_MAX);
    if (where)
        low = high = evaluate_integer(evidence, where->kind == IS_RANGE ? where->first : where);
    if (where && where->kind == IS_RANGE)
        high = evaluate_integer(evidence, where->first->next);
    if (low.kind == VALUE_UNDEFINED || high.kind == VALUE_UNDEFINED)
        return UNDEFINED_VALUE;
    if (!hits)
        return UNKNOWN_VALUE;
    int64_t first = is_known(low) ? MAX(low.integer, 0) : 0, last = is_known(high) ? high.integer : INT64_MAX;
    size_t count = last < first ? 0 : hits_find(hits, (uint64_t)last + 1) - hits_find(hits, (uint64_t)first);
    if (!is_known(low) || !is_known(high))
        return use->kind == IS_OCCURRENCE && count == 0 && is_all ? NOT_TRUE_VALUE : UNKNOWN_VALUE;
    if (use->kind == IS_OCCURRENCE && count > 0)
        return integer_value(1);
    return is_all ? integer_value((int64_t)count) : UNKNOWN_VALUE;
}

/* For IS_OFFSET and IS_LENGTH. */
static struct value pick_hit(struct evidence *evidence, const struct expression *use)
{
    bool is_all = false;
    const struct hits *hits = hits_for(evidence, use, &is_all);
    struct value index = evaluate_integer(evidence, use->first->next);
    if (!is_all || (!is_known(index) && hits->count > 0))
        return UNKNOWN_VALUE;
    if (index.kind != VALUE_INTEGER || index.integer < 1 || (uint64_t)index.integer > hits->count)
        return UNDEFINED_VALUE;
    struct string_hit hit = hits->items[index.integer - 1];
    return integer_value((int64_t)(use->kind == IS_OFFSET ? hit.offset : hit.length));
}

static struct value match_regex(struct evidence *evidence, const struct expression *node)
{
    struct value subject = evaluate(evidence, node->first);
    if (subject.kind != VALUE_STRING)
        return subject.kind == VALUE_UNDEFINED ? subject : UNKNOWN_VALUE;
    pcre2_match_data *data = pcre2_match_data_create(1, NULL);
    if (!data)
        out_of_memory();
    int outcome = pcre2_match(evidence->rules->regexes.items[node->first->next->constant.integer].compiled,
                              subject.text.bytes, subject.text.length, 0, 0, data, NULL);
    pcre2_match_data_free(data);
    return outcome >= PCRE2_ERROR_NOMATCH ? integer_value(outcome >= 0)
                                          : unknown_because(evidence, "PCRE2 gave up on a regex");
}

static struct value negate(struct value value)
{
    return value.kind == VALUE_UNDEFINED                          ? value
           : !is_known(value) || truth_of(value) == TRUTH_UNKNOWN ? UNKNOWN_VALUE
                                                                  : integer_value(!truth_of(value));
}

/* `decisive` is the truth of an operand that settles the whole. */
static struct value evaluate_chain(struct evidence *evidence, const struct expression *operand,
                                   enum truth decisive)
{
    bool has_unknown = false;
    for (; operand; operand = operand->next) {
        enum truth truth = truth_of(evaluate(evidence, operand));
        if (truth == decisive)
            return integer_value(decisive);
        has_unknown |= truth == TRUTH_UNKNOWN;
    }
    return has_unknown ? UNKNOWN_VALUE : integer_value(!decisive);
}

/* The turns of a loop so far. */
struct loop {
    const struct expression *body;
    struct value wanted; /* undefined for all */
    bool is_percentage;
    uint64_t counts[3];   /* by enum truth */
    enum value_kind last; /* of the body's value */
};

/* Returns whether more turns can change the result. */
static bool take_turn(struct evidence *evidence, struct loop *loop)
{
    struct value value = evaluate(evidence, loop->body);
    loop->last = value.kind;
    loop->counts[truth_of(value)]++;
    if (loop->is_percentage || !is_known(loop->wanted))
        return true;
    return loop->wanted.kind == VALUE_UNDEFINED
               ? loop->counts[TRUTH_FALSE] == 0
               : (int64_t)loop->counts[TRUTH_TRUE] < MAX(loop->wanted.integer, 1);
}

static bool is_enough(const struct loop *loop, uint64_t held, uint64_t turns)
{
    if (loop->is_percentage)
        return (double)held / (double)turns * 100 >= (double)loop->wanted.integer;
    return loop->wanted.kind == VALUE_UNDEFINED ? held == turns
           : loop->wanted.integer == 0          ? held == 0
                                                : (int64_t)held >= loop->wanted.integer;
}

/* A loop with no turns is false. Otherwise the result is known if it is the same whether all the unknown
 * turns held or none did. */
static struct value end_loop(const struct loop *loop)
{
    uint64_t least = loop->counts[TRUTH_TRUE], most = least + loop->counts[TRUTH_UNKNOWN],
             turns = most + loop->counts[TRUTH_FALSE];
    if (turns == 0)
        return integer_value(0);
    if (!is_known(loop->wanted) || (loop->is_percentage && loop->wanted.kind == VALUE_UNDEFINED))
        return loop->wanted;
    return is_enough(loop, least, turns) == is_enough(loop, most, turns)
               ? integer_value(is_enough(loop, least, turns))
               : UNKNOWN_VALUE;
}

/* Even with its items unknown, a loop is false if its body holds for none. */
static struct value guess_loop(struct evidence *evidence, struct loop *loop, uint32_t variable)
{
    for (uint32_t i = variable; i < MIN(variable + 2, MOST_VARIABLES); i++)
        evidence->variables[i] = UNKNOWN_VALUE;
    take_turn(evidence, loop);
    bool needs_one =
        loop->wanted.kind == VALUE_UNDEFINED || (is_known(loop->wanted) && loop->wanted.integer > 0);
    return needs_one && loop->counts[TRUTH_FALSE] > 0 ? integer_value(0) : UNKNOWN_VALUE;
}

/* Most loops only ask which of a set of strings occur. */
static void count_occurring(const struct evidence *evidence, struct loop *loop, const struct expression *set)
{
    const uint32_t *patterns = (const uint32_t *)set->constant.text.bytes;
    for (size_t i = 0; i < set->constant.text.length / sizeof *patterns; i++)
        loop->counts[occurs(evidence, patterns[i])]++;
}

static struct value evaluate_loop(struct evidence *evidence, const struct expression *node)
{
    const struct expression *quantifier = node->first, *items = quantifier->next;
    bool is_percentage = quantifier->kind == IS_PERCENTAGE;
    struct loop loop = {.body = items->next,
                        .wanted = evaluate_integer(evidence, is_percentage ? quantifier->first : quantifier),
                        .is_percentage = is_percentage,
                        .counts = {0},
                        .last = VALUE_INTEGER};
    struct value *variable = &evidence->variables[node->id];
    const struct expression *subject = loop.body->kind == IS_OCCURRENCE ? loop.body->first : NULL;
    if (subject && subject->kind == IS_VARIABLE && subject->id == node->id && !subject->next) {
        count_occurring(evidence, &loop, items);
    } else if (items->kind == IS_LIST) {
        for (const struct expression *item = items->first;
             item && (*variable = evaluate(evidence, item), take_turn(evidence, &loop));)
            item = item->next;
    } else if (items->kind == IS_RANGE) {
        struct value at = evaluate_integer(evidence, items->first),
                     last = evaluate_integer(evidence, items->first->next);
        if (at.kind == VALUE_UNDEFINED || last.kind == VALUE_UNDEFINED)
            return integer_value(0);
        if (!is_known(at) || !is_known(last) || evidence->is_hasty)
            return guess_loop(evidence, &loop, node->id);
        while (at.integer <= last.integer && (*variable = at, take_turn(evidence, &loop)) &&
               at.integer < last.integer)
            at.integer++;
    } else {
        struct value object = evaluate(evidence, items);
        if (object.kind != VALUE_UNDEFINED && !module_has_items(object))
            return guess_loop(evidence, &loop, node->id);
        for (size_t i = 0; module_item_at(object, i, variable) && take_turn(evidence, &loop);)
            i++;
    }
    struct value value = end_loop(&loop);
    if (node->kind == IS_LOOP || loop.last == VALUE_INTEGER)
        return value;
    return loop.last == VALUE_UNDEFINED     ? UNDEFINED_VALUE
           : truth_of(value) == TRUTH_FALSE ? NOT_TRUE_VALUE
                                            : UNKNOWN_VALUE;
}

/* It has a large frame, which `evaluate` should not. */
static __attribute__((noinline)) struct value ask_module(struct evidence *evidence,
                                                         const struct expression *node)
{
    struct value operands[1 + MOST_ARGUMENTS];
    size_t count = 0;
    bool has_unknown = !evidence->modules;
    operands[0] = operands[1] = UNDEFINED_VALUE;
    evidence->wants_entry_point |= node->kind == IS_ENTRYPOINT;
    evidence->wants_modules |= node->kind == IS_MODULE;
    for (const struct expression *operand = node->first; operand; operand = operand->next) {
        struct value value = operands[count++] = evaluate(evidence, operand);
        if (value.kind == VALUE_UNDEFINED)
            return value;
        has_unknown |= !is_known(value);
    }
    if (has_unknown)
        return UNKNOWN_VALUE;
    struct error unheard, *why = failed(&evidence->why) ? &unheard : &evidence->why;
    switch (node->kind) {
    case IS_ENTRYPOINT:
        return module_entry_point(evidence->modules);
    case IS_MODULE:
        return module_root(evidence->modules, node->id, why);
    case IS_FIELD:
        return module_field(evidence->modules, operands[0], node->id, why);
    case IS_ITEM:
        return module_item(operands[0], operands[1]);
    default:
        return module_call(evidence->modules, operands[0], operands + 1, count - 1, why);
    }
}

static bool lacks_magic(struct content *content, const char *magic)
{
    uint8_t head[8];
    size_t length = strlen(magic);
    return content && (content->size < length ||
                       (!content_read(content, head, length, 0) && memcmp(head, magic, length) != 0));
}

/* An array with no items is as good as undefined. */
static struct value recall_or_ask(struct evidence *evidence, const struct expression *node)
{
    struct memo *memo = node->memo && lacks_magic(evidence->content, node->memo->magic) ? node->memo : NULL;
    if (memo && memo->state == MEMO_FULL)
        return memo->value;
    struct value item[2], value = ask_module(evidence, node);
    value = module_has_items(value) && !module_item_at(value, 0, item) ? UNDEFINED_VALUE : value;
    if (memo && value.kind <= VALUE_FLOAT &&
        atomic_compare_exchange_strong(&memo->state, &(unsigned){MEMO_EMPTY}, MEMO_BUSY)) {
        memo->value = value;
        memo->state = MEMO_FULL;
    }
    return value;
}

static struct value evaluate(struct evidence *evidence, const struct expression *node)
{
    const struct content *content = evidence->content;
    struct value value;
    switch (node->kind) {
    case IS_CONSTANT:
        return node->constant;
    case IS_VARIABLE:
        return evidence->variables[node->id];
    case IS_FILESIZE:
        return content && content->size != UINT64_MAX ? integer_value((int64_t)content->size) : UNKNOWN_VALUE;
    case IS_FILE_NAME:
        if (evidence->has_read_path && node->id == FILE_PATH)
            *evidence->has_read_path = true;
        return evidence->file_names ? (struct value){VALUE_STRING, .text = evidence->file_names[node->id]}
                                    : UNKNOWN_VALUE;
    case IS_RULE:
        return evidence->truth_of_rule ? value_of_truth(evidence->truth_of_rule(evidence, node->id))
                                       : UNKNOWN_VALUE;
    case IS_READ:
        return read_number(evidence, node);
    case IS_OCCURRENCE:
        return node->id != NO_ID ? value_of_truth(occurs(evidence, node->id)) : count_hits(evidence, node);
    case IS_COUNT:
        return count_hits(evidence, node);
    case IS_OFFSET:
    case IS_LENGTH:
        return pick_hit(evidence, node);
    case IS_OPERATION:
        value = evaluate(evidence, node->first);
        return operate((enum operation)node->id, value, evaluate(evidence, node->first->next));
    case IS_MATCH:
        return match_regex(evidence, node);
    case IS_NOT:
        return negate(evaluate(evidence, node->first));
    case IS_DEFINED:
        value = evaluate(evidence, node->first);
        return is_known(value) ? integer_value(value.kind != VALUE_UNDEFINED) : UNKNOWN_VALUE;
    case IS_AND:
        return evaluate_chain(evidence, node->first, TRUTH_FALSE);
    case IS_OR:
        return evaluate_chain(evidence, node->first, TRUTH_TRUE);
    case IS_LOOP:
    case IS_OF_IN_PLACE:
        return evaluate_loop(evidence, node);
    default:
        return recall_or_ask(evidence, node);
    }
}

enum truth judge(struct evidence *evidence, const struct rule *rule)
{
    return truth_of(evaluate(evidence, rule->condition));
}
