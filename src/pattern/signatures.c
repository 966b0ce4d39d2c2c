#include "pattern/signatures.h"

#include "pattern/hex.h"
#include "pattern/parse.h"

#define ANY_OFFSET ((uint64_t)INT64_MAX)
#define ALPHANUMERIC "[0-9A-Za-z]"

enum modifier { NOCASE = 1, WIDE = 2, ASCII = 4, FULLWORD = 8, PRIVATE = 16, DOT_ALL = 32 };

/* One line being read. */
struct reading {
    struct cursor cursor;
    struct pattern_origin origin;
    struct text name;
    struct signature signature;
    struct bytes body, regex;
    struct error *error;
};

static bool is_name_character(int byte)
{
    return byte == '_' || ascii_is_letter((uint32_t)byte) || digit_value(byte) < 10;
}

static struct text read_word(struct cursor *cursor)
{
    const uint8_t *start = cursor->at;
    while (is_name_character(cursor_peek(cursor, 0)))
        cursor->at++;
    return (struct text){start, (size_t)(cursor->at - start)};
}

static bool read_modifiers(struct reading *reading, unsigned allowed, unsigned *modifiers)
{
    static const char *const names[] = {"nocase", "wide", "ascii", "fullword", "private"};
    struct cursor *cursor = &reading->cursor;
    for (skip_blanks(cursor); cursor_left(cursor) > 0; skip_blanks(cursor)) {
        struct text word = read_word(cursor);
        size_t index = 0;
        while (index < COUNT_OF(names) &&
               !(strlen(names[index]) == word.length && memcmp(names[index], word.bytes, word.length) == 0))
            index++;
        *modifiers |= 1U << index;
        if (index < COUNT_OF(names) && allowed >> index & 1)
            continue;
        cursor->at = word.bytes;
        if (word.length == 0)
            return FAIL(reading->error, "expected a modifier or the end of the line");
        return FAIL(reading->error, "$%.*s cannot be honoured: the modifier '%.*s' is not supported%s",
                    (int)reading->name.length, (const char *)reading->name.bytes, (int)word.length,
                    (const char *)word.bytes,
                    index < COUNT_OF(names) ? " on a hex string"
                                            : " (nocase, wide, ascii, fullword and private are)");
    }
    return true;
}

static bool read_quoted(struct reading *reading)
{
    static const char letters[] = "\"\\tnr", meanings[] = "\"\\\t\n\r";
    struct cursor *cursor = &reading->cursor, start = *cursor;
    for (cursor->at++; !cursor_take(cursor, "\"");) {
        struct cursor here = *cursor;
        uint64_t byte;
        if (cursor_left(cursor) == 0) {
            *cursor = start;
            return FAIL(reading->error, "this string is not closed");
        }
        if (!cursor_take(cursor, "\\")) {
            byte = *cursor->at++;
        } else if (is_one_of(cursor_peek(cursor, 0), letters)) {
            byte = (uint8_t)meanings[strchr(letters, *cursor->at++) - letters];
        } else if (!cursor_take(cursor, "x") || cursor_number(cursor, 16, 2, &byte) != 2) {
            *cursor = here;
            return FAIL(reading->error, "unknown escape: use \\\", \\\\, \\t, \\n, \\r or \\xHH");
        }
        bytes_put(&reading->body, (uint8_t)byte);
    }
    return reading->body.count > 0 || FAIL(reading->error, "the string is empty");
}

static void write_text(struct bytes *regex, struct text text, bool wide, bool full_word)
{
    const char *zero = wide ? "\\x00" : "";
    if (full_word)
        bytes_format(regex, "(?<!" ALPHANUMERIC "%s)", zero);
    for (size_t i = 0; i < text.length; i++) {
        append_byte_regex(regex, text.bytes[i]);
        bytes_append_string(regex, zero);
    }
    if (full_word)
        bytes_format(regex, "(?!" ALPHANUMERIC "%s)", zero);
}

static bool read_text_string(struct reading *reading, bool also_wide)
{
    unsigned modifiers = 0;
    if (!read_quoted(reading) || !read_modifiers(reading, ~0U, &modifiers))
        return false;
    struct text text = {reading->body.items, reading->body.count};
    bool narrow = modifiers & ASCII || !(modifiers & WIDE), wide = also_wide || modifiers & WIDE;
    bytes_append_string(&reading->regex, modifiers & NOCASE ? "(?i)" : "");
    if (narrow)
        write_text(&reading->regex, text, false, modifiers & FULLWORD);
    bytes_append_string(&reading->regex, narrow && wide ? "|" : "");
    if (wide)
        write_text(&reading->regex, text, true, modifiers & FULLWORD);
    return true;
}

/* YARA's regexes are PCRE's, except that {,n} is a repeat. */
static bool read_regex_body(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor, start = *cursor;
    for (cursor->at++; !cursor_take(cursor, "/");) {
        size_t length = cursor_sees(cursor, "\\") ? 2 : 1;
        if (cursor_left(cursor) < length) {
            *cursor = start;
            return FAIL(reading->error, "this regex is not closed");
        }
        bytes_append(&reading->body, cursor->at, length);
        bytes_append_string(&reading->body, cursor_sees(cursor, "{,") ? "0" : "");
        cursor->at += length;
    }
    return true;
}

static bool read_regex(struct reading *reading)
{
    struct cursor *cursor = &reading->cursor, start = *cursor;
    unsigned modifiers = 0;
    if (!read_regex_body(reading))
        return false;
    while (is_one_of(cursor_peek(cursor, 0), "is"))
        modifiers |= *cursor->at++ == 'i' ? NOCASE : DOT_ALL;
    if (!read_modifiers(reading, ~0U, &modifiers))
        return false;
    struct pcre *pcre =
        pcre_compile(&(struct syntax){.terminator = NO_TERMINATOR, .plain_folding = true},
                     (struct text){reading->body.items, reading->body.count}, 0, reading->error);
    pcre_free(pcre);
    if (!pcre)
        *cursor = start;
    reading->signature.forms =
        (modifiers & WIDE ? FORM_WIDE : 0) | (modifiers & ASCII || !(modifiers & WIDE) ? FORM_NARROW : 0);
    bytes_format(&reading->regex, "(?%s%s)%s", modifiers & NOCASE ? "i" : "",
                 modifiers & DOT_ALL ? "s" : "-s", modifiers & FULLWORD ? "(?<!" ALPHANUMERIC ")(?:" : "");
    bytes_append(&reading->regex, reading->body.items, reading->body.count);
    bytes_append_string(&reading->regex, modifiers & FULLWORD ? ")(?!" ALPHANUMERIC ")" : "");
    return pcre != NULL;
}

static bool read_hex_string(struct reading *reading, bool needs_braces)
{
    struct cursor *cursor = &reading->cursor;
    unsigned modifiers = 0;
    bool braced = cursor_take(cursor, "{") || needs_braces;
    if (!translate_hex(cursor, HEX_YARA, &reading->regex, reading->error))
        return false;
    if (braced && !cursor_take(cursor, "}"))
        return FAIL(reading->error, "expected }: a signature takes one line");
    return read_modifiers(reading, PRIVATE, &modifiers);
}

static bool read_declaration(struct reading *reading, bool also_wide)
{
    struct cursor *cursor = &reading->cursor;
    reading->name = read_word(cursor);
    skip_blanks(cursor);
    if (!cursor_take(cursor, "="))
        return FAIL(reading->error, "expected = after the name");
    skip_blanks(cursor);
    if (reading->name.length == 0) /* an anonymous string goes by its text */
        reading->name = (struct text){cursor->at, cursor_left(cursor)};
    if (cursor_sees(cursor, "\""))
        return read_text_string(reading, also_wide);
    if (cursor_sees(cursor, "/"))
        return read_regex(reading);
    return cursor_sees(cursor, "{") ? read_hex_string(reading, true)
                                    : FAIL(reading->error, "expected \"text\", { hex } or /regex/");
}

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
    if (type != 0)
        warn(reading, "target type", target, "it is looked for in the raw bytes of any input");
    return read_offset(reading, offset) &&
           translate_hex(&reading->cursor, HEX_CLAMAV, &reading->regex, reading->error);
}

static void begin_line(struct reading *reading, struct text line, struct pattern_origin origin)
{
    reading->cursor = cursor_over(line);
    reading->origin = origin;
    reading->name = line;
    reading->signature = (struct signature){.forms = FORM_NARROW | FORM_BINARY, .last_offset = ANY_OFFSET};
    reading->body.count = reading->regex.count = 0;
}

static bool is_blank_or_comment(struct cursor *cursor)
{
    skip_blanks(cursor);
    return cursor_left(cursor) == 0 || cursor_sees(cursor, "#");
}

static bool end_line(struct reading *reading, struct text line, bool is_valid, struct pattern_list *list)
{
    size_t column = (size_t)(reading->cursor.at - line.bytes) + 1;
    if (is_valid)
        pattern_list_add_signature(list, (struct text){reading->regex.items, reading->regex.count},
                                   reading->name, reading->signature, reading->origin);
    else
        error_set(reading->error, "%s:%zu:%zu: %s",
                  reading->origin.file ? reading->origin.file : "(command line)", reading->origin.line,
                  column, reading->error->message);
    return is_valid;
}

static bool finish(struct reading *reading, bool is_valid)
{
    free(reading->body.items);
    free(reading->regex.items);
    return is_valid;
}

bool signatures_add_file(struct pattern_list *list, struct text text, const char *file, bool also_wide,
                         struct error *error)
{
    struct reading reading = {.error = error};
    struct pattern_origin origin = {0, 1, file};
    bool is_valid = true;
    for (struct cursor rest = cursor_over(text); is_valid && cursor_left(&rest) > 0; origin.line++) {
        struct text line = {rest.at, 0};
        bool has_newline = cursor_skip_past(&rest, '\n');
        line.length = (size_t)(rest.at - line.bytes) - has_newline;
        begin_line(&reading, line, origin);
        if (!is_blank_or_comment(&reading.cursor))
            is_valid = end_line(&reading, line,
                                cursor_take(&reading.cursor, "$") ? read_declaration(&reading, also_wide)
                                                                  : read_clamav(&reading),
                                list);
    }
    return finish(&reading, is_valid);
}

static bool translate_pattern(struct reading *reading, const struct pattern_list *patterns, uint32_t pattern,
                              const struct syntax *syntax)
{
    struct text text = pattern_text(patterns, pattern);
    struct syntax narrow = *syntax;
    narrow.also_wide = false;
    reading->signature.forms = FORM_NARROW;
    if (syntax->dialect == DIALECT_PERL)
        bytes_append(&reading->regex, text.bytes, text.length);
    else if (text.length == 0 || pattern_is_plain(&narrow, patterns, pattern))
        write_text(&reading->regex, text, false, false);
    else
        return FAIL(reading->error, "beside signatures, a regex must be given with -P");
    return true;
}

bool signatures_add_patterns(struct pattern_list *list, const struct pattern_list *patterns,
                             const struct syntax *syntax, bool are_hex, struct error *error)
{
    struct reading reading = {.error = error};
    bool is_valid = true;
    for (uint32_t pattern = 0; is_valid && pattern < pattern_count(patterns); pattern++) {
        struct text line = pattern_text(patterns, pattern);
        begin_line(&reading, line, pattern_origin(patterns, pattern));
        if (!are_hex)
            is_valid = end_line(&reading, line, translate_pattern(&reading, patterns, pattern, syntax), list);
        else if (!is_blank_or_comment(&reading.cursor) || !reading.origin.file)
            is_valid = end_line(&reading, line, read_hex_string(&reading, false), list);
    }
    return finish(&reading, is_valid);
}
