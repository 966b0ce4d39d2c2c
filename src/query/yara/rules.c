#include "query/yara/rules.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

/* A condition's nodes lie together, because most of an evaluation's time goes into fetching them. */
void *rules_allocate(struct rules *rules, size_t size)
{
    size = ROUND_UP(size, sizeof(uint64_t));
    if (size > rules->room_size) {
        rules->room = allocate(1, rules->room_size = MAX(size, 64 * KIB));
        ARRAY_PUSH(rules->memory, rules->room);
    }
    rules->room_size -= size;
    return (rules->room += size) - size;
}

struct text rules_keep(struct rules *rules, struct text text)
{
    uint8_t *copy = rules_allocate(rules, text.length + 1);
    if (text.length > 0)
        memcpy(copy, text.bytes, text.length);
    return (struct text){copy, text.length};
}

uint32_t rules_name_space(struct rules *rules, struct text name)
{
    uint32_t id = 0;
    while (id < rules->name_spaces.count &&
           !is_word(name, (const char *)rules->name_spaces.items[id].name.bytes))
        id++;
    if (id == rules->name_spaces.count)
        ARRAY_PUSH(rules->name_spaces, (struct name_space){.name = rules_keep(rules, name)});
    return id;
}

/* The caller frees it. */
static struct bytes key_of_name(uint32_t name_space, struct text name)
{
    struct bytes key = {0};
    bytes_append(&key, &name_space, sizeof name_space);
    bytes_append(&key, name.bytes, name.length);
    return key;
}

uint32_t rules_find(const struct rules *rules, uint32_t name_space, struct text name)
{
    struct bytes key = key_of_name(name_space, name);
    uint32_t id = intern_find(&rules->names, key.items, key.count);
    free(key.items);
    return id == NO_ID ? NO_ID : rules->rule_of_name.items[id];
}

static struct text keep_full_name(struct rules *rules, const struct rule *rule)
{
    struct text name_space = rules->name_spaces.items[rule->name_space].name;
    struct bytes name = {0};
    if (!is_word(name_space, DEFAULT_NAME_SPACE))
        bytes_format(&name, "%s:", (const char *)name_space.bytes);
    bytes_append(&name, rule->name.bytes, rule->name.length);
    if (rule->ordinal > 1)
        bytes_format(&name, "#%u", rule->ordinal);
    struct text kept = rules_keep(rules, (struct text){name.items, name.count});
    free(name.items);
    return kept;
}

void rules_add(struct rules *rules, struct rule rule)
{
    struct bytes key = key_of_name(rule.name_space, rule.name);
    uint32_t name = intern_add(&rules->names, key.items, key.count);
    free(key.items);
    rule.ordinal = 1;
    if (name < rules->rule_of_name.count) {
        struct rule *earlier = &rules->all.items[rules->rule_of_name.items[name]];
        earlier->is_superseded = true;
        rule.ordinal += earlier->ordinal;
    } else {
        ARRAY_PUSH(rules->rule_of_name, NO_ID);
    }
    rules->rule_of_name.items[name] = (uint32_t)rules->all.count;
    rule.name = rules_keep(rules, rule.name);
    rule.full_name = keep_full_name(rules, &rule);
    rule.strings = (struct span){rules->strings.count, rules->strings.count};
    rule.tags = (struct span){rules->tags.count, rules->tags.count};
    rule.metas = (struct span){rules->metas.count, rules->metas.count};
    ARRAY_PUSH(rules->all, rule);
}

static struct value value_of_word(struct rules *rules, const char *word)
{
    const char *digits = word + (*word == '-');
    size_t whole = strspn(digits, "0123456789");
    if (whole > 0 && !digits[whole])
        return integer_value(strtoll(word, NULL, 10));
    if (whole > 0 && digits[whole] == '.' && !digits[whole + 1 + strspn(digits + whole + 1, "0123456789")])
        return (struct value){VALUE_FLOAT, .real = strtod(word, NULL)};
    if (strcmp(word, "true") == 0 || strcmp(word, "false") == 0)
        return integer_value(*word == 't');
    return (struct value){VALUE_STRING, .text = rules_keep(rules, text_of(word))};
}

void rules_define(struct rules *rules, const char *definition)
{
    size_t length = strcspn(definition, "=");
    uint32_t id = intern_add(&rules->externals, definition, length);
    if (id == rules->definitions.count)
        ARRAY_PUSH(rules->definitions, UNDEFINED_VALUE);
    rules->definitions.items[id] = value_of_word(rules, definition + length + 1);
}

void rules_free(struct rules *rules)
{
    for (size_t i = 0; i < rules->regexes.count; i++)
        pcre2_code_free(rules->regexes.items[i].compiled);
    for (size_t i = 0; i < rules->memory.count; i++)
        free(rules->memory.items[i]);
    intern_free(&rules->names);
    intern_free(&rules->modules);
    intern_free(&rules->fields);
    intern_free(&rules->externals);
    void *owned[] = {rules->all.items,          rules->strings.items,
                     rules->gaps.items,         rules->tags.items,
                     rules->metas.items,        rules->regexes.items,
                     rules->landmarks.items,    rules->string_of_pattern.items,
                     rules->always_tried.items, rules->definitions.items,
                     rules->memory.items,       rules->name_spaces.items,
                     rules->rule_of_name.items, rules->globals.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
