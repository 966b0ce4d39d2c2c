#include "rules/sigma/rules.h"

#include <strings.h>

const char *const level_names[CRITICAL + 1] = {"", "informational", "low", "medium", "high", "critical"};

enum sigma_level level_of_name(const char *name)
{
    enum sigma_level level = CRITICAL;
    while (level > NO_LEVEL && strcasecmp(name, level_names[level]) != 0)
        level--;
    return level;
}

/* Under this terminator a newline is a character like any other. */
struct sigma_rules *sigma_rules_create(void)
{
    struct sigma_rules *rules = allocate(1, sizeof *rules);
    rules->locale = open_unicode_locale();
    rules->syntax =
        (struct syntax){.dialect = DIALECT_PERL, .terminator = '\0', .utf8 = true, .plain_folding = true};
    bytes_room(&rules->text, 0);
    ARRAY_RESERVE(rules->all, 1);
    add_word(rules, text_of(""));
    add_field(rules, text_of(""));
    add_field(rules, text_of("EventID"));
    return rules;
}

void sigma_rules_free(struct sigma_rules *rules)
{
    if (!rules)
        return;
    if (rules->locale)
        freelocale(rules->locale);
    intern_free(&rules->fields);
    intern_free(&rules->words);
    void *owned[] = {rules->all.items,     rules->tests.items,  rules->children.items, rules->strings.items,
                     rules->numbers.items, rules->blocks.items, rules->text.items,     rules};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}

uint32_t add_test(struct sigma_rules *rules, struct test test)
{
    test.size = MAX(test.size, 1);
    test.flags |= test.kind == TEST_REGEX ? IS_SLOW : 0;
    test.has_event_id |= test.field == EVENT_ID;
    ARRAY_PUSH(rules->tests, test);
    return (uint32_t)rules->tests.count - 1;
}

/* The slow children go last, where they are seldom reached. */
uint32_t add_group(struct sigma_rules *rules, enum test_kind kind, struct ids *stack, size_t first)
{
    size_t end = stack->count;
    stack->count = first;
    if (end - first == 1 && kind != TEST_NOT)
        return stack->items[first];
    struct test group = {
        .kind = kind, .first = (uint32_t)rules->children.count, .count = (uint32_t)(end - first)};
    for (unsigned slowness = 0; slowness <= IS_SLOW; slowness += IS_SLOW) {
        for (size_t i = first; i < end; i++) {
            const struct test *child = &rules->tests.items[stack->items[i]];
            if ((child->flags & IS_SLOW) != slowness)
                continue;
            group.has_event_id |= child->has_event_id;
            group.flags |= (uint8_t)slowness;
            group.size = (uint32_t)MIN((uint64_t)group.size + child->size + 1, UINT32_MAX);
            ARRAY_PUSH(rules->children, stack->items[i]);
        }
    }
    return add_test(rules, group);
}

uint32_t add_negation(struct sigma_rules *rules, uint32_t child)
{
    return add_group(rules, TEST_NOT, &(struct ids){.items = &child, .count = 1}, 0);
}

struct pattern_place add_text(struct sigma_rules *rules, struct text text)
{
    struct pattern_place place = {.start = (uint32_t)rules->text.count, .length = (uint32_t)text.length};
    bytes_append(&rules->text, text.bytes, text.length);
    return place;
}

/* The room after the rules' text is scratch. */
static uint32_t add_to(struct sigma_rules *rules, struct intern *table, struct text text, bool folds)
{
    uint8_t *copy = bytes_room(&rules->text, text.length + 1);
    for (size_t at = 0; at < text.length; at++)
        copy[at] = folds ? ascii_lower(text.bytes[at]) : text.bytes[at];
    copy[text.length] = '\0';
    return intern_add(table, copy, text.length + 1);
}

uint32_t add_field(struct sigma_rules *rules, struct text name)
{
    return add_to(rules, &rules->fields, name, true);
}

uint32_t add_word(struct sigma_rules *rules, struct text word)
{
    return add_to(rules, &rules->words, word, false);
}

uint32_t add_source_word(struct sigma_rules *rules, struct text word)
{
    return add_to(rules, &rules->words, word, true);
}
