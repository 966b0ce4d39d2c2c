#include "rules/signature/hex.h"

enum { LONGEST_REPEAT = 65535 /* PCRE2's limit */, LONGEST_JUMP = 1 << 20, MAX_DEPTH = 100 };

struct translation {
    struct cursor *cursor;
    enum hex_style style;
    struct bytes *regex;
    struct error *error;
};

void skip_blanks(struct cursor *cursor)
{
    for (const uint8_t *end;;) {
        if (is_one_of(cursor_peek(cursor, 0), " \t\r\n"))
            cursor->at++;
        else if (cursor_sees(cursor, "//"))
            cursor_skip_past(cursor, '\n');
        else if (cursor_sees(cursor, "/*") &&
                 (end = memmem(cursor->at + 2, cursor_left(cursor) - 2, "*/", 2)))
            cursor->at = end + 2;
        else
            return;
    }
}

void append_byte_regex(struct bytes *regex, uint8_t byte)
{
    static const char digits[] = "0123456789abcdef";
    bytes_append(regex, (char[]){'\\', 'x', digits[byte >> 4], digits[byte & 15]}, 4);
}

bool is_only_bytes(struct text regex)
{
    while (regex.length >= 4 && starts_with(regex, "\\x", 2))
        regex = text_after(regex, 4);
    return regex.length == 0;
}

void append_class_regex(struct bytes *regex, const struct byteset *set)
{
    unsigned count = byteset_count(set);
    bytes_append_string(regex, count == 0 ? "[^\\x00-\\xff" : count > 1 ? "[" : "");
    for (unsigned first = byteset_next(set, 0), last; first < 256; first = byteset_next(set, last + 1)) {
        for (last = first; last < 255 && byteset_has(set, last + 1);)
            last++;
        append_byte_regex(regex, (uint8_t)first);
        if (last > first) {
            bytes_put(regex, '-');
            append_byte_regex(regex, (uint8_t)last);
        }
    }
    bytes_append_string(regex, count != 1 ? "]" : "");
}

static bool translate_byte(struct translation *hex)
{
    struct cursor *cursor = hex->cursor;
    bool negated = hex->style < HEX_CLAMAV && cursor_take(cursor, "~");
    unsigned value = 0, mask = 0;
    for (int nibble = 0; nibble < 2; nibble++, cursor->at++) {
        int digit = cursor_peek(cursor, 0);
        if (digit != '?' && digit_value(digit) > 15)
            return FAIL(hex->error, nibble ? "a byte needs two hex digits" : "expected a hex byte");
        value = value << 4 | (digit == '?' ? 0 : digit_value(digit));
        mask = mask << 4 | (digit == '?' ? 0 : 15);
    }
    if (mask == 0) {
        bytes_put(hex->regex, '.');
        return !negated || FAIL(hex->error, "~?? can match nothing");
    }
    if (hex->style == HEX_CLAMAV_TEXT && mask == 0xff && value == ' ') {
        bytes_append_string(hex->regex, "\\s{1,64}");
        return true;
    }
    bool is_class = negated || mask != 0xff;
    bytes_append_string(hex->regex, negated ? "[^" : is_class ? "[" : "");
    for (unsigned byte = value; byte <= (value | (mask ^ 0xff)); byte += mask == 0x0f ? 16 : 1)
        append_byte_regex(hex->regex, (uint8_t)byte);
    bytes_append_string(hex->regex, is_class ? "]" : "");
    return true;
}

static bool read_bound(struct cursor *cursor, uint64_t *bound)
{
    skip_blanks(cursor);
    bool present = cursor_number(cursor, 10, SIZE_MAX, bound) > 0;
    skip_blanks(cursor);
    return present;
}

bool read_jump(struct cursor *cursor, uint64_t *least, uint64_t *most, struct error *error)
{
    struct cursor start = *cursor;
    uint8_t opening = *cursor->at++;
    *least = 0;
    *most = UINT64_MAX;
    if (opening == '*')
        return true;
    bool has_least = read_bound(cursor, least), is_range = cursor_take(cursor, "-");
    *most = !is_range ? *least : read_bound(cursor, most) ? *most : UINT64_MAX;
    if ((!has_least && !is_range) || !cursor_take(cursor, opening == '[' ? "]" : "}"))
        return FAIL(error, "expected a jump such as %s",
                    opening == '[' ? "[4], [2-8] or [2-]" : "{4}, {2-8} or {2-}");
    *cursor = *least > *most ? start : *cursor;
    return *least <= *most || FAIL(error, "the jump's bounds are the wrong way round");
}

static bool sees_long_jump(struct cursor cursor)
{
    uint64_t least, most;
    return cursor_sees(&cursor, "[") && read_jump(&cursor, &least, &most, &(struct error){0}) &&
           most > LONGEST_SHORT_JUMP;
}

uint64_t sum_jumps(struct cursor cursor, uint64_t limit)
{
    uint64_t sum = 0, least, most;
    while (skip_blanks(&cursor), sum < limit && cursor_left(&cursor) > 0 && !cursor_sees(&cursor, "}")) {
        if (!cursor_sees(&cursor, "["))
            cursor.at++;
        else if (read_jump(&cursor, &least, &most, &(struct error){0}))
            sum += MIN(most, limit);
        else
            break;
    }
    return MIN(sum, limit);
}

static bool translate_jump(struct translation *hex)
{
    struct cursor start = *hex->cursor;
    uint64_t least, most;
    if (!read_jump(hex->cursor, &least, &most, hex->error))
        return false;
    bool has_most = most != UINT64_MAX;
    most = has_most ? most : 0;
    if (MAX(least, most) > LONGEST_JUMP) {
        *hex->cursor = start;
        return FAIL(hex->error, "a jump's bound can be at most %d; leave the upper one out", LONGEST_JUMP);
    }
    for (uint64_t step; MAX(least, has_most ? most : 0) > LONGEST_REPEAT;
         most -= MIN(most, LONGEST_REPEAT), least -= step) {
        step = MIN(least, LONGEST_REPEAT);
        bytes_format(hex->regex, ".{%u,%u}?", (unsigned)step, LONGEST_REPEAT);
    }
    bytes_format(hex->regex, ".{%u,", (unsigned)least);
    if (has_most)
        bytes_append_number(hex->regex, most, 0);
    bytes_append_string(hex->regex, has_most && least == most ? "}" : "}?");
    return true;
}

static bool translate_sequence(struct translation *hex, unsigned depth);

/* ClamAV's !(aa|bb) is as many bytes as one of the alternatives has, which match none of them. */
static bool translate_choice(struct translation *hex, unsigned depth)
{
    struct cursor *cursor = hex->cursor, start = *cursor;
    bool negated = cursor_take(cursor, "!");
    size_t width = 0;
    if (depth == MAX_DEPTH)
        return FAIL(hex->error, "alternatives are nested more than %d deep", MAX_DEPTH);
    if (!cursor_take(cursor, "("))
        return FAIL(hex->error, "expected ( after !");
    while (digit_value(cursor_peek(cursor, width)) < 16)
        width++;
    bytes_append_string(hex->regex, negated ? "(?!" : "(?:");
    for (; translate_sequence(hex, depth + 1); bytes_put(hex->regex, '|')) {
        if (cursor_take(cursor, ")")) {
            bytes_format(hex->regex, negated ? ").{%zu}" : ")", width / 2);
            return true;
        }
        if (!cursor_take(cursor, "|")) {
            *cursor = start;
            return FAIL(hex->error, "this ( is not closed");
        }
    }
    return false;
}

/* At either end of a part of a signature, ClamAV's boundaries take no byte, and the input's own ends count.
 * Where it takes a byte in some files and not in others, the boundary and its negation both take it here. */
static bool translate_boundary(struct translation *hex, bool is_first)
{
    static const struct {
        const char *name, *before, *after, *between;
    } forms[] = {
        {"(B)", "(?<![^\\x00- ./<@_\\x80-\\xff-])", "(?![^\\x00- \"'/=>_\\x80-\\xff-])",
         "[\\x00- \"'./<=>@_\\x80-\\xff-]"},
        {"!(B)", "(?<=[^ ./<@_-])", "(?=[^ \"'/=>_-])", "[^ /_-]"},
        {"(L)", "(?<![^\\r\\n])", "(?![^\\r\\n])", "(?:\\r\\n?|\\n)"},
        {"!(L)", "(?<=[\\x00-\\xff])", "(?=[\\x00-\\xff])", "[\\x00-\\xff]"},
        {"(W)", "(?<![0-9A-Za-z])", "(?![0-9A-Za-z])", "[^0-9A-Za-z]"},
        {"!(W)", "(?<=[0-9A-Za-z])", "(?=[0-9A-Za-z])", "[0-9A-Za-z]"},
    };
    for (size_t i = 0; hex->style >= HEX_CLAMAV && i < COUNT_OF(forms); i++) {
        if (!cursor_take(hex->cursor, forms[i].name))
            continue;
        bool is_last = cursor_left(hex->cursor) == 0 || is_one_of(*hex->cursor->at, ":*{ \t\r");
        bytes_append_string(hex->regex, is_first  ? forms[i].before
                                        : is_last ? forms[i].after
                                                  : forms[i].between);
        return true;
    }
    return false;
}

static bool translate_sequence(struct translation *hex, unsigned depth)
{
    struct cursor *cursor = hex->cursor;
    const uint8_t *start = cursor->at;
    bool yara = hex->style < HEX_CLAMAV;
    for (size_t count = 0;; count++) {
        skip_blanks(cursor);
        int next = cursor_peek(cursor, 0);
        if (next == END_OF_TEXT || is_one_of(next, yara ? "}|)" : ":|)") ||
            (hex->style == HEX_YARA_PART && depth == 0 && count > 0 && sees_long_jump(*cursor)))
            return count > 0 || FAIL(hex->error, "expected a hex byte");
        bool follows_jump = cursor->at > start && is_one_of(cursor->at[-1], "*}");
        if (translate_boundary(hex, (depth == 0 && count == 0) || follows_jump))
            continue;
        if (!(is_one_of(next, yara ? "[" : "[{*")  ? translate_jump(hex)
              : is_one_of(next, yara ? "(" : "(!") ? translate_choice(hex, depth)
                                                   : translate_byte(hex)))
            return false;
    }
}

bool translate_hex(struct cursor *cursor, enum hex_style style, struct bytes *regex, struct error *error)
{
    bytes_append_string(regex, style == HEX_CLAMAV_TEXT ? "(?i)" : "(?-i)");
    if (!translate_sequence(
            &(struct translation){.cursor = cursor, .style = style, .regex = regex, .error = error}, 0))
        return false;
    return !is_one_of(cursor_peek(cursor, 0), "|)") || FAIL(error, "this %c is outside any ( )", *cursor->at);
}
