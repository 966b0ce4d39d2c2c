#include "rules/signature/signatures.h"

#include <fnmatch.h>

#include "rules/signature/hex.h"
#include "rules/signature/yara_rules.h"
#include "rules/signature/yara_string.h"

static void warn(const struct reading *reading, const char *what, struct text value, const char *instead)
{
    struct bytes words = {0};
    bytes_append_printable(&words, reading->name.bytes, reading->name.length);
    bytes_format(&words, ": %s ", what);
    bytes_append_printable(&words, value.bytes, value.length);
    report("%s:%zu: warning: %s is not supported; %s", reading->origin.file, reading->origin.line,
           bytes_string(&words), instead);
    free(words.items);
}

static bool read_field(struct reading *reading, struct text *field)
{
    const uint8_t *start = reading->cursor.at;
    if (!cursor_skip_past(&reading->cursor, ':')) {
        reading->cursor.at = start;
        return FAIL(reading->error, "expected $name = ..., or ClamAV's Name:Target:Offset:Hex");
    }
    *field = (struct text){start, (size_t)(reading->cursor.at - start) - 1};
    return true;
}

static bool read_offset(struct reading *reading, struct text field)
{
    struct cursor cursor = cursor_over(field);
    uint64_t first, shift = 0;
    if (cursor_number(&cursor, 10, SIZE_MAX, &first) &&
        (!cursor_take(&cursor, ",") || cursor_number(&cursor, 10, SIZE_MAX, &shift)) &&
        cursor_left(&cursor) == 0) {
        reading->signature.first_offset = first;
        reading->signature.last_offset = first + shift;
    } else if (field.length > 1 && is_one_of(field.bytes[0], "ESV")) {
        warn(reading, "the offset", field, "it is looked for at every offset");
    } else if (field.length != 1 || field.bytes[0] != '*') {
        reading->cursor.at = field.bytes;
        return FAIL(reading->error, "expected an offset: *, N or N,SHIFT");
    }
    return true;
}

static bool read_clamav(struct reading *reading)
{
    enum { HTML = 3, TEXT = 7 };
    struct text target, offset;
    if (!read_field(reading, &reading->name) || !read_field(reading, &target) ||
        !read_field(reading, &offset))
        return false;
    struct cursor digits = cursor_over(target);
    uint64_t type = 0;
    if (!(cursor_take(&digits, "*") || cursor_number(&digits, 10, SIZE_MAX, &type)) ||
        cursor_left(&digits) > 0) {
        reading->cursor.at = target.bytes;
        return FAIL(reading->error, "expected a target type, such as 0 for any file");
    }
    bool is_text = type == HTML || type == TEXT;
    if (type != 0)
        warn(reading, "target type", target,
             is_text ? "it is looked for in any input, in either case, but with no other normalising"
                     : "it is looked for in the raw bytes of any input");
    if (!read_offset(reading, offset) ||
        !translate_hex(&reading->cursor, is_text ? HEX_CLAMAV_TEXT : HEX_CLAMAV, &reading->regex,
                       reading->error))
        return false;
    reading_add(reading);
    return true;
}

static void begin_line(struct reading *reading, struct text line, struct pattern_origin origin)
{
    reading->cursor = cursor_over(line);
    reading->origin = origin;
    reading->name = line;
    reading->signature = (struct signature){.last_offset = INT64_MAX};
    reading->body.count = reading->regex.count = 0;
}

static bool is_blank_or_comment(struct cursor *cursor)
{
    skip_blanks(cursor);
    return cursor_left(cursor) == 0 || cursor_sees(cursor, "#");
}

const char *recognise_other_list(struct text line)
{
    static const char *const lists[][2] = {
        {"*\t*UTF-[18]*\t[01]\t[01]*", "a keyword list with tabs and a column of encodings; `cut -f1` gives "
                                       "the keywords, and --encoding takes the rest"},
        {"*;*Target:[0-9]*;*;*",
         "a ClamAV .ldb file of logical signatures, and only .ndb signatures are read"},
        {"*[a-z0-9]*[ \t][yn][ \t]*[0-9][0-9][0-9]*[ \t]*\\\\x[0-9a-fA-F][0-9a-fA-F]*",
         "a configuration of scalpel or foremost; --file-types or --hex finds such headers"},
    };
    char *copy = format_string("%.*s", (int)MIN(line.length, 200), (const char *)line.bytes);
    size_t index = 0;
    while (index < COUNT_OF(lists) && fnmatch(lists[index][0], copy, 0) != 0)
        index++;
    free(copy);
    return index < COUNT_OF(lists) ? lists[index][1] : NULL;
}

static bool blame_line(struct reading *reading, struct text line)
{
    const char *other = recognise_other_list(line);
    return FAIL(reading->error, "%s:%zu:%zu: %s%s",
                reading->origin.file ? reading->origin.file : "(command line)", reading->origin.line,
                (size_t)(reading->cursor.at - line.bytes) + 1, other ? "this looks like " : "",
                other ? other : reading->error->message);
}

static bool finish(struct reading *reading, bool is_valid)
{
    reading_free(reading);
    return is_valid;
}

bool signatures_add_file(struct pattern_list *list, struct text text, const char *file,
                         const struct signature_options *options, struct error *error)
{
    struct reading reading = {.list = list, .options = options, .error = error};
    struct pattern_origin origin = {0, 1, file};
    if (text.length > 0 && is_rule_file(text))
        return finish(&reading, read_rules(&reading, text, file));
    bool is_valid = true;
    for (struct cursor rest = cursor_over(text); is_valid && cursor_left(&rest) > 0; origin.line++) {
        struct text line = {rest.at, 0};
        bool has_newline = cursor_skip_past(&rest, '\n');
        line.length = (size_t)(rest.at - line.bytes) - has_newline;
        begin_line(&reading, line, origin);
        is_valid = is_blank_or_comment(&reading.cursor) ||
                   (cursor_take(&reading.cursor, "$") ? read_declaration : read_clamav)(&reading) ||
                   blame_line(&reading, line);
    }
    return finish(&reading, is_valid);
}

bool signatures_add_hex(struct pattern_list *list, const struct pattern_list *patterns,
                        const struct signature_options *options, struct error *error)
{
    struct reading reading = {.list = list, .options = options, .error = error};
    bool is_valid = true;
    for (uint32_t pattern = 0; is_valid && pattern < pattern_count(patterns); pattern++) {
        struct text line = pattern_text(patterns, pattern);
        begin_line(&reading, line, pattern_origin(patterns, pattern));
        reading.name = pattern_name(patterns, pattern);
        is_valid = (is_blank_or_comment(&reading.cursor) && reading.origin.file) ||
                   read_hex_string(&reading, false) || blame_line(&reading, line);
    }
    return finish(&reading, is_valid);
}
