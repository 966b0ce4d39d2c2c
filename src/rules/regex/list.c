#include "rules/regex/list.h"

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

void pattern_list_drop_signatures(struct pattern_list *list, uint32_t first)
{
    if (first == pattern_count(list))
        return;
    list->text.count = list->places.items[first].start;
    list->origins.count -= pattern_count(list) - first;
    list->places.count = list->signatures.count = first;
}

static struct pattern_place add_text(struct pattern_list *list, struct text text)
{
    struct pattern_place place = {(uint32_t)list->text.count, (uint32_t)text.length};
    bytes_append(&list->text, text.bytes, text.length);
    return place;
}

static struct text text_at(const struct pattern_list *list, struct pattern_place place)
{
    return place.length > 0 ? (struct text){list->text.items + place.start, place.length} : text_of("");
}

void pattern_list_add_name(struct pattern_list *list, struct text name)
{
    ARRAY_PUSH(list->other_names, add_text(list, name));
}

void pattern_list_label_other(struct pattern_list *list, struct text label)
{
    while (list->other_notes.count + 1 < list->other_names.count)
        ARRAY_PUSH(list->other_notes, (struct pattern_note){0});
    ARRAY_PUSH(list->other_notes,
               (struct pattern_note){.name = list->other_names.items[list->other_names.count - 1],
                                     .label = add_text(list, label)});
}

void pattern_list_begin_fields(struct pattern_list *list, const char *names)
{
    if (names && list->field_ranges.count == 0 && name_count(list) > 0)
        ARRAY_PUSH(list->field_ranges, (struct field_range){0});
    if (names || list->field_ranges.count > 0)
        ARRAY_PUSH(list->field_ranges, (struct field_range){.first = pattern_count(list),
                                                            .first_other = (uint32_t)list->other_names.count,
                                                            .names = names});
}

void pattern_list_begin_source(struct pattern_list *list, const char *file)
{
    ARRAY_PUSH(list->origins, (struct pattern_origin){pattern_count(list), 1, file});
    ARRAY_PUSH(list->other_origins, (struct pattern_origin){(uint32_t)list->other_names.count, 1, file});
}

static void add_pattern(struct pattern_list *list, struct pattern_place place, struct pattern_note note)
{
    while (list->notes.count < list->places.count)
        ARRAY_PUSH(list->notes, (struct pattern_note){0});
    ARRAY_PUSH(list->places, place);
    ARRAY_PUSH(list->notes, note);
}

/* Most indicators are their own names, and then the text is kept once. */
void pattern_list_add_named(struct pattern_list *list, struct text pattern, struct text name,
                            struct text label, struct pattern_note note)
{
    struct pattern_place place = add_text(list, pattern);
    bool is_own_name = name.length == pattern.length && memcmp(name.bytes, pattern.bytes, name.length) == 0;
    note.name = is_own_name ? place : add_text(list, name);
    note.label = add_text(list, label);
    add_pattern(list, place, note);
    list->indicator_count += note.kind != NO_INDICATOR;
}

bool pattern_list_take_names(struct pattern_list *list, uint32_t first, struct error *error)
{
    struct pattern_origin origin = list->origins.items[list->origins.count - 1];
    uint32_t end = pattern_count(list);
    list->places.count = first;
    for (uint32_t i = first; i < end; i++, origin.line++) {
        struct pattern_place line = list->places.items[i];
        const uint8_t *start = list->text.items + line.start, *tab = memchr(start, '\t', line.length);
        if (line.length == 0 || (!tab && *start == '#')) {
            ARRAY_PUSH(list->origins,
                       (struct pattern_origin){pattern_count(list), origin.line + 1, origin.file});
            continue;
        }
        if (!tab || tab == start || tab + 1 == start + line.length)
            return FAIL(error, "%s:%zu: expected a name, a tab and a pattern", origin.file, origin.line);
        uint32_t length = (uint32_t)(tab - start);
        add_pattern(list, (struct pattern_place){line.start + length + 1, line.length - length - 1},
                    (struct pattern_note){.name = {line.start, length}});
    }
    return true;
}

const struct pattern_note *pattern_note(const struct pattern_list *list, uint32_t pattern)
{
    uint32_t other = pattern - pattern_count(list);
    const struct pattern_note *note = pattern < list->notes.count ? &list->notes.items[pattern]
                                      : pattern >= pattern_count(list) && other < list->other_notes.count
                                          ? &list->other_notes.items[other]
                                          : NULL;
    return note && note->name.length > 0 ? note : NULL;
}

struct text pattern_label(const struct pattern_list *list, uint32_t pattern)
{
    const struct pattern_note *note = pattern_note(list, pattern);
    return note ? text_at(list, note->label) : text_of("");
}

const char *pattern_list_keep(struct pattern_list *list, char *string)
{
    ARRAY_PUSH(list->strings, string);
    return string;
}

struct text pattern_name(const struct pattern_list *list, uint32_t pattern)
{
    if (pattern >= pattern_count(list))
        return text_at(list, list->other_names.items[pattern - pattern_count(list)]);
    if (pattern_note(list, pattern))
        return text_at(list, list->notes.items[pattern].name);
    const struct signature *signature = pattern_signature(list, pattern);
    if (!signature)
        return pattern_text(list, pattern);
    return (struct text){list->text.items + signature->name, signature->name_length};
}

struct pattern_origin pattern_origin(const struct pattern_list *list, uint32_t pattern)
{
    bool is_other = pattern >= pattern_count(list);
    const struct pattern_origins *origins = is_other ? &list->other_origins : &list->origins;
    uint32_t index = is_other ? pattern - pattern_count(list) : pattern;
    size_t low = 0, high = origins->count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (origins->items[middle].first <= index)
            low = middle;
        else
            high = middle;
    }
    struct pattern_origin origin = high > 0 ? origins->items[low] : (struct pattern_origin){0};
    return (struct pattern_origin){pattern, origin.line + (index - origin.first), origin.file};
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
    free(list->field_ranges.items);
    free(list->text.items);
    free(list->places.items);
    free(list->origins.items);
    free(list->other_origins.items);
    free(list->notes.items);
    free(list->other_notes.items);
    free(list->other_names.items);
    free(list->signatures.items);
    for (size_t i = 0; i < list->strings.count; i++)
        free(list->strings.items[i]);
    free(list->strings.items);
    *list = (struct pattern_list){0};
}
