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
                     rules->memory.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
