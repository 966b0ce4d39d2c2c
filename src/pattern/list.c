#include "pattern/list.h"

/* Tables address the patterns' text with 32 bits, and need room for their own parts too. */
#define MAX_PATTERN_BYTES (1024 * MIB)

enum { QUOTED_PATTERN_LENGTH = 60 };

bool pattern_list_split(struct pattern_list *list, size_t start, const char *file, struct error *error)
{
    if (list->text.count > MAX_PATTERN_BYTES)
        return FAIL(error, "%s: the patterns exceed the limit of 1 GiB", file ? file : "-e");
    ARRAY_PUSH(list->origins, (struct pattern_origin){pattern_count(list), 1, file});
    while (start < list->text.count) {
        const uint8_t *line = list->text.items + start, *end = memchr(line, '\n', list->text.count - start);
        size_t length = end ? (size_t)(end - line) : list->text.count - start;
        ARRAY_PUSH(list->places, (struct pattern_place){(uint32_t)start, (uint32_t)length});
        start += length + 1;
    }
    return true;
}

bool pattern_list_add_argument(struct pattern_list *list, const char *argument, struct error *error)
{
    size_t start = list->text.count;
    bytes_append_string(&list->text, argument);
    bytes_put(&list->text, '\n');
    return pattern_list_split(list, start, NULL, error);
}

void pattern_list_add_signature(struct pattern_list *list, struct text regex, struct text name,
                                struct signature signature, struct pattern_origin origin)
{
    origin.first = pattern_count(list);
    ARRAY_PUSH(list->origins, origin);
    ARRAY_PUSH(list->places, (struct pattern_place){(uint32_t)list->text.count, (uint32_t)regex.length});
    bytes_append(&list->text, regex.bytes, regex.length);
    signature.name = (uint32_t)list->text.count;
    signature.name_length = (uint32_t)name.length;
    bytes_append(&list->text, name.bytes, name.length);
    bytes_put(&list->text, '\n');
    ARRAY_PUSH(list->signatures, signature);
}

void pattern_list_add_name(struct pattern_list *list, struct text name)
{
    ARRAY_PUSH(list->other_names, (struct pattern_place){(uint32_t)list->text.count, (uint32_t)name.length});
    bytes_append(&list->text, name.bytes, name.length);
}

const char *pattern_list_keep(struct pattern_list *list, char *string)
{
    ARRAY_PUSH(list->strings, string);
    return string;
}

struct text pattern_name(const struct pattern_list *list, uint32_t pattern)
{
    if (pattern >= pattern_count(list)) {
        struct pattern_place place = list->other_names.items[pattern - pattern_count(list)];
        return (struct text){list->text.items + place.start, place.length};
    }
    const struct signature *signature = pattern_signature(list, pattern);
    if (!signature)
        return pattern_text(list, pattern);
    return (struct text){list->text.items + signature->name, signature->name_length};
}

struct pattern_origin pattern_origin(const struct pattern_list *list, uint32_t pattern)
{
    size_t low = 0, high = list->origins.count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (list->origins.items[middle].first <= pattern)
            low = middle;
        else
            high = middle;
    }
    struct pattern_origin origin = list->origins.items[low];
    return (struct pattern_origin){pattern, origin.line + (pattern - origin.first), origin.file};
}

bool pattern_blame(const struct pattern_list *list, uint32_t pattern, struct error *error)
{
    struct pattern_origin origin = pattern_origin(list, pattern);
    if (origin.file)
        return FAIL(error, "%s:%zu: %s", origin.file, origin.line, error->message);
    struct text name = pattern_name(list, pattern);
    struct bytes quoted = {0};
    bytes_append_printable(&quoted, name.bytes, MIN(name.length, QUOTED_PATTERN_LENGTH));
    error_set(error, "pattern '%s%s': %s", bytes_string(&quoted),
              name.length > QUOTED_PATTERN_LENGTH ? "..." : "", error->message);
    free(quoted.items);
    return false;
}

void pattern_list_free(struct pattern_list *list)
{
    free(list->text.items);
    free(list->places.items);
    free(list->origins.items);
    free(list->other_names.items);
    free(list->signatures.items);
    for (size_t i = 0; i < list->strings.count; i++)
        free(list->strings.items[i]);
    free(list->strings.items);
    *list = (struct pattern_list){0};
}
