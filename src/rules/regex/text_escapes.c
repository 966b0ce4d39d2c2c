#include "rules/regex/text_escapes.h"

enum { LONGEST_ENTITY = 6, LONGEST_NUMBER = 8, LONGEST_LABEL = 63, POINTER_DIGITS = 4 };

static struct escape escape_of_byte(const struct cursor *cursor, const uint8_t *start, uint64_t byte)
{
    return (struct escape){.length = (uint8_t)(cursor->at - start), .count = 1, .bytes = {(uint8_t)byte}};
}

static struct escape escape_of_code(const struct cursor *cursor, const uint8_t *start, uint64_t code)
{
    struct escape escape = {0};
    if (code < INVALID_BYTE && code >> 11 != 0xd800 >> 11) {
        escape.length = (uint8_t)(cursor->at - start);
        escape.count = (uint8_t)utf8_encode((uint32_t)code, escape.bytes);
    }
    return escape;
}

static struct escape read_backslash(struct cursor cursor)
{
    const uint8_t *start = cursor.at++;
    uint64_t code, low;
    if (is_one_of(cursor_peek(&cursor, 0), "/\\\""))
        return code = *cursor.at++, escape_of_byte(&cursor, start, code);
    if (cursor_take(&cursor, "x"))
        return cursor_number(&cursor, 16, 2, &code) == 2 ? escape_of_byte(&cursor, start, code)
                                                         : (struct escape){0};
    if (!cursor_take(&cursor, "u") || cursor_number(&cursor, 16, 4, &code) < 4)
        return (struct escape){0};
    if (code >> 10 == 0xd800 >> 10 && cursor_take(&cursor, "\\u") &&
        cursor_number(&cursor, 16, 4, &low) == 4 && low >> 10 == 0xdc00 >> 10)
        code = 0x10000 + ((code & 0x3ff) << 10 | (low & 0x3ff));
    return escape_of_code(&cursor, start, code);
}

/* HTML's names for the punctuation of ASCII, and for the letters of Latin-1. 0 for any other. */
static uint32_t code_of_entity(struct text name)
{
    /* clang-format off */
    static const struct { char name[LONGEST_ENTITY + 1]; uint8_t code; } entities[] = {
        {"amp", '&'}, {"quot", '"'}, {"lt", '<'}, {"gt", '>'}, {"apos", '\''}, {"nbsp", 0xa0}, {"AMP", '&'}, {"sol", '/'},
        {"period", '.'}, {"colon", ':'}, {"commat", '@'}, {"quest", '?'}, {"equals", '='}, {"num", '#'}, {"percnt", '%'},
        {"lowbar", '_'}, {"plus", '+'}, {"comma", ','}, {"semi", ';'}, {"bsol", '\\'}, {"excl", '!'}, {"dollar", '$'},
        {"ast", '*'}, {"lpar", '('}, {"rpar", ')'}, {"lsqb", '['}, {"rsqb", ']'}, {"lbrack", '['}, {"rbrack", ']'},
        {"lcub", '{'}, {"rcub", '}'}, {"lbrace", '{'}, {"rbrace", '}'}, {"vert", '|'}, {"verbar", '|'}, {"Hat", '^'}, {"grave", '`'}};
    static const char letters[][LONGEST_ENTITY + 1] = { /* from U+00DF on */
        "szlig", "agrave", "aacute", "acirc", "atilde", "auml", "aring", "aelig", "ccedil", "egrave", "eacute", "ecirc",
        "euml", "igrave", "iacute", "icirc", "iuml", "eth", "ntilde", "ograve", "oacute", "ocirc", "otilde", "ouml",
        "divide", "oslash", "ugrave", "uacute", "ucirc", "uuml", "yacute", "thorn", "yuml"};
    /* clang-format on */
    char word[LONGEST_ENTITY + 1] = {0};
    memcpy(word, name.bytes, name.length);
    for (size_t i = 0; i < COUNT_OF(entities); i++)
        if (memcmp(word, entities[i].name, sizeof word) == 0)
            return entities[i].code;
    for (uint32_t i = 0; i < COUNT_OF(letters); i++)
        if (memcmp(word, letters[i], sizeof word) == 0)
            return 0xdf + i;
    return 0;
}

/* As in a browser, a number needs no semicolon after it. But one may be hidden in the next escape. */
static struct escape read_entity(struct cursor cursor)
{
    const uint8_t *start = cursor.at++;
    uint64_t code = 0;
    if (cursor_take(&cursor, "#")) {
        cursor_number(&cursor, cursor_take(&cursor, "x") || cursor_take(&cursor, "X") ? 16 : 10,
                      LONGEST_NUMBER, &code);
        code *= cursor_take(&cursor, ";") || !is_one_of(cursor_peek(&cursor, 0), "%\\=");
    } else {
        struct text name = {cursor.at, 0};
        for (; name.length < LONGEST_ENTITY && is_alphanumeric(cursor_peek(&cursor, 0)); cursor.at++)
            name.length++;
        code = cursor_take(&cursor, ";") ? code_of_entity(name) : 0;
    }
    return code ? escape_of_code(&cursor, start, code) : (struct escape){0};
}

/* Whether an escape of a byte whose first digit is at least this is at `at`. */
static bool has_escaped_byte(struct text text, size_t at, unsigned least_digit)
{
    return at < text.length && text.length - at > 2 && is_one_of(text.bytes[at], "=%") &&
           digit_value(text.bytes[at + 1]) - least_digit < 16 - least_digit &&
           digit_value(text.bytes[at + 2]) < 16;
}

/* The value in SRC=201.2.3.4 or SRC=2001:db8::1 is an address from its first digit on. */
static bool starts_address(struct cursor cursor)
{
    struct cursor group = cursor;
    uint64_t number;
    return (cursor_number(&cursor, 10, 3, &number) > 0 && cursor_take(&cursor, ".") &&
            is_digit(cursor_peek(&cursor, 0))) ||
           (cursor_number(&group, 16, 4, &number) == 4 && cursor_take(&group, ":") &&
            (digit_value(cursor_peek(&group, 0)) < 16 || cursor_sees(&group, ":")));
}

/* Most of what looks like one is a key's value, as in host=facebook.com. So it has to stand for text:
 * printable ASCII, white space, or a part of a character in UTF-8. */
static struct escape read_quoted_printable(struct text text, size_t at)
{
    if (!has_escaped_byte(text, at, 0))
        return (struct escape){0};
    unsigned byte = digit_value(text.bytes[at + 1]) << 4 | digit_value(text.bytes[at + 2]);
    bool is_text = byte >= 0xc0   ? has_escaped_byte(text, at + 3, 8)
                   : byte >= 0x80 ? has_escaped_byte(text, at - 3, 8)
                                  : (byte >= ' ' || is_one_of((int)byte, "\t\n\r")) &&
                                        !starts_address(cursor_over(text_after(text, at + 1)));
    return (struct escape){.length = is_text ? 3 : 0, .count = 1, .bytes = {(uint8_t)byte}};
}

/* A count is a dot if another comes just that far after it. A pointer, such as [C00C], may stand before
 * either. */
static struct escape read_count(struct cursor cursor)
{
    const uint8_t *start = cursor.at;
    uint64_t count;
    if (cursor_take(&cursor, "[") &&
        (cursor_number(&cursor, 16, POINTER_DIGITS, &count) < POINTER_DIGITS || !cursor_take(&cursor, "]")))
        return (struct escape){0};
    bool is_count =
        cursor_take(&cursor, "(") && cursor_number(&cursor, 10, 2, &count) > 0 && count > 0 &&
        count <= LONGEST_LABEL && cursor_take(&cursor, ")") &&
        ((cursor_peek(&cursor, count) == '(' && is_digit(cursor_peek(&cursor, count + 1))) ||
         (cursor_peek(&cursor, count) == '[' && cursor_peek(&cursor, count + 1 + POINTER_DIGITS) == ']'));
    return is_count ? escape_of_byte(&cursor, start, '.') : (struct escape){0};
}

/* It is a dot if just so many bytes of a label follow, and then another count or the name's end. */
static struct escape read_sent_count(struct cursor cursor)
{
    const uint8_t *start = cursor.at++;
    size_t length = 0;
    while (length < *start &&
           (is_alphanumeric(cursor_peek(&cursor, length)) || is_one_of(cursor_peek(&cursor, length), "-_")))
        length++;
    return length == *start && cursor_peek(&cursor, length) <= LONGEST_LABEL
               ? escape_of_byte(&cursor, start, '.')
               : (struct escape){0};
}

struct escape read_rare_escape(struct text text, size_t at)
{
    struct cursor cursor = {text.bytes + at, text.bytes + text.length};
    switch (text.bytes[at]) {
    case '\\':
        return read_backslash(cursor);
    case '&':
        return read_entity(cursor);
    case '=':
        return read_quoted_printable(text, at);
    case '(':
    case '[':
        return read_count(cursor);
    default:
        return is_label_count(text.bytes[at]) ? read_sent_count(cursor) : (struct escape){0};
    }
}

size_t undo_escapes(uint8_t *bytes, size_t length, bool with_quoted_printable)
{
    size_t kept = 0;
    for (size_t at = 0; at < length;) {
        struct escape escape = may_start_escape(bytes[at]) && (with_quoted_printable || bytes[at] != '=')
                                   ? read_escape((struct text){bytes + at, length - at}, 0)
                                   : (struct escape){0};
        if (escape.length == 0) {
            bytes[kept++] = bytes[at++];
            continue;
        }
        memcpy(bytes + kept, escape.bytes, escape.count);
        kept += escape.count;
        at += escape.length;
    }
    return kept;
}
