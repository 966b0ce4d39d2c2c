#include "input/image/vmdk_descriptor.h"

#include <strings.h>

/* Takes what comes before the next of some separators, and that separator. */
static struct text take_until(struct text *text, const char *separators)
{
    struct text taken = {text->bytes, 0};
    while (taken.length < text->length && !strchr(separators, text->bytes[taken.length]))
        taken.length++;
    *text = text_after(*text, taken.length + 1);
    return text_trimmed(taken);
}

static struct text take_word(struct text *line)
{
    *line = text_trimmed(*line);
    if (!starts_with(*line, "\"", 1))
        return take_until(line, " \t");
    *line = text_after(*line, 1);
    return take_until(line, "\"");
}

static bool is_word(struct text text, const char *word)
{
    return text.length == strlen(word) && strncasecmp((const char *)text.bytes, word, text.length) == 0;
}

static struct text after_mark(struct text text)
{
    return text_after(text, starts_with(text, "\xef\xbb\xbf", 3) ? 3 : 0);
}

bool is_vmdk_descriptor(struct text head)
{
    enum { TELLING = 512 };
    bool has_version = false;
    head.length = MIN(head.length, TELLING);
    for (head = after_mark(head); head.length > 0;) {
        struct text line = take_until(&head, "\n");
        if (starts_with(line, "#", 1) && is_word(text_trimmed(text_after(line, 1)), "Disk DescriptorFile"))
            return true;
        if (line.length == 0 || line.bytes[0] == '#')
            continue;
        struct text key = take_until(&line, "=");
        if (has_version && is_word(key, "CID"))
            return true;
        if (!is_word(key, "version") && !is_word(key, "encoding"))
            return false;
        has_version |= is_word(key, "version");
    }
    return false;
}

static char *string_of(struct text text)
{
    return format_string("%.*s", (int)text.length, (const char *)text.bytes);
}

/* No disk has as many sectors as sixteen digits. */
static bool take_number(struct text *line, uint64_t *number)
{
    struct text word = take_word(line);
    bool is_number = word.length < 16;
    *number = 0;
    for (size_t i = 0; is_number && i < word.length; i++) {
        is_number = word.bytes[i] >= '0' && word.bytes[i] <= '9';
        *number = *number * 10 + word.bytes[i] - '0';
    }
    return is_number;
}

static bool parse_extent(struct descriptor *descriptor, struct text line)
{
    struct extent_line extent = {0};
    bool is_sound = take_number(&line, &extent.sectors);
    struct text kind = take_word(&line);
    for (size_t i = 0; i < MIN(kind.length, sizeof extent.kind - 1); i++)
        extent.kind[i] = (char)(kind.bytes[i] & ~0x20);
    extent.name = string_of(take_word(&line));
    is_sound &= kind.length > 0 &&
                (starts_with(text_trimmed(line), "#", 1) || take_number(&line, &extent.first_sector));
    ARRAY_PUSH(descriptor->extents, extent);
    return is_sound;
}

static void parse_setting(struct descriptor *descriptor, struct text line)
{
    struct text key = take_until(&line, "=");
    char **value = is_word(key, "CID")                  ? &descriptor->identity
                   : is_word(key, "parentCID")          ? &descriptor->parent_identity
                   : is_word(key, "parentFileNameHint") ? &descriptor->parent_name
                   : is_word(key, "encoding")           ? &descriptor->encoding
                                                        : NULL;
    if (value && !*value)
        *value = string_of(take_word(&line));
}

bool descriptor_parse(struct descriptor *descriptor, struct text text, struct error *error)
{
    *descriptor = (struct descriptor){0};
    text.length = strnlen((const char *)text.bytes, text.length);
    text = after_mark(text);
    for (size_t number = 1; text.length > 0; number++) {
        struct text line = take_until(&text, "\n"), rest = line, access = take_word(&rest);
        if (!is_word(access, "RW") && !is_word(access, "RDONLY") && !is_word(access, "NOACCESS"))
            parse_setting(descriptor, line);
        else if (!parse_extent(descriptor, rest))
            return FAIL(error, "line %zu of its descriptor is not an extent, as in RW 2048 FLAT \"name\" 0",
                        number);
    }
    return true;
}

void descriptor_free(struct descriptor *descriptor)
{
    for (size_t i = 0; i < descriptor->extents.count; i++)
        free(descriptor->extents.items[i].name);
    free(descriptor->extents.items);
    free(descriptor->identity);
    free(descriptor->parent_identity);
    free(descriptor->parent_name);
    free(descriptor->encoding);
}
