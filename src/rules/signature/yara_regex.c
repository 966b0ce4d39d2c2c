#include "rules/signature/yara_regex.h"

#include "rules/signature/hex.h"

enum { INVALID = -1, LONGEST_OPEN_JUMP = 32767 /* what YARA makes of {n,} */ };

/* A byte, which may be escaped. Any letter without a meaning stands for itself. */
static int read_byte(struct cursor *cursor)
{
    static const char letters[] = "ntrfa", meanings[] = "\n\t\r\f\a";
    uint64_t value;
    bool is_escaped = cursor_take(cursor, "\\");
    if (cursor_left(cursor) == 0)
        return INVALID;
    int byte = *cursor->at++;
    if (is_escaped && byte == 'x')
        return cursor_number(cursor, 16, 2, &value) == 2 ? (int)value : INVALID;
    return is_escaped && is_one_of(byte, letters) ? meanings[strchr(letters, byte) - letters] : byte;
}

static bool take_class_escape(struct cursor *cursor, const char *letters, struct bytes *regex)
{
    if (!cursor_sees(cursor, "\\") || !is_one_of(cursor_peek(cursor, 1), letters))
        return false;
    bytes_append(regex, cursor->at, 2);
    cursor->at += 2;
    return true;
}

/* A range is seen before anything else, so \w-z is from w to z. */
static bool translate_class(struct cursor *cursor, struct bytes *regex)
{
    bytes_append_string(regex, cursor_take(cursor, "^") ? "[^" : "[");
    if (cursor_take(cursor, "]"))
        append_byte_regex(regex, ']');
    while (!cursor_take(cursor, "]")) {
        struct cursor ahead = *cursor;
        int first = read_byte(&ahead);
        bool is_range = cursor_take(&ahead, "-") && !cursor_sees(&ahead, "]");
        if (!is_range && take_class_escape(cursor, "wWsSdD", regex))
            continue;
        int last = read_byte(is_range ? &ahead : cursor);
        if (first == INVALID || last < first)
            return false;
        append_byte_regex(regex, (uint8_t)first);
        bytes_put(regex, '-');
        append_byte_regex(regex, (uint8_t)last);
        *cursor = is_range ? ahead : *cursor;
    }
    bytes_put(regex, ']');
    return true;
}

static bool translate_repeat(struct cursor *cursor, struct bytes *regex)
{
    struct cursor inside = *cursor;
    uint64_t least = 0, most = 0;
    if (is_one_of(cursor_peek(cursor, 0), "*+?")) {
        bytes_put(regex, *cursor->at++);
        return true;
    }
    bool is_open = cursor_take(&inside, "{"),
         has_least = is_open && cursor_number(&inside, 10, SIZE_MAX, &least);
    struct cursor after_least = inside;
    while (cursor_take(&inside, " "))
        continue;
    bool is_range = is_open && cursor_take(&inside, ",");
    inside = is_range ? inside : after_least;
    while (is_range && cursor_take(&inside, " ")) /* YARA 4.5 allows spaces around the comma */
        continue;
    bool has_most = is_range && cursor_number(&inside, 10, SIZE_MAX, &most);
    if (!(has_least || is_range) || !cursor_take(&inside, "}"))
        return false;
    bytes_format(regex, "{%llu%s", (unsigned long long)(has_least ? least : 0), is_range ? "," : "");
    if (has_most)
        bytes_append_number(regex, most, 0);
    bytes_put(regex, '}');
    *cursor = inside;
    return true;
}

bool translate_yara_regex(struct text source, struct bytes *regex)
{
    bool may_repeat = false;
    for (struct cursor cursor = cursor_over(source); cursor_left(&cursor) > 0;) {
        int next = *cursor.at;
        if (translate_repeat(&cursor, regex)) {
            if (!may_repeat)
                return false;
            bytes_append_string(regex, cursor_take(&cursor, "?") ? "?" : "");
            may_repeat = false;
            continue;
        }
        may_repeat = !is_one_of(next, "(|^$");
        if (is_one_of(next, "()|^$.")) {
            bytes_append(regex, next == '(' ? "(?:" : (const char *)cursor.at, next == '(' ? 3 : 1);
            cursor.at++;
        } else if (cursor_take(&cursor, "[")) {
            if (!translate_class(&cursor, regex))
                return false;
        } else if (!take_class_escape(&cursor, "wWsSdDbB", regex)) {
            int byte =
                next == '\\' && digit_value(cursor_peek(&cursor, 1)) < 10 ? INVALID : read_byte(&cursor);
            if (byte == INVALID)
                return false;
            append_byte_regex(regex, (uint8_t)byte);
        }
    }
    return true;
}

/* Reads .{n,m}?, .{n,}? or .{n}?, if one comes next and is long. */
static bool take_long_jump(struct cursor *cursor, struct gap *gap)
{
    struct cursor ahead = *cursor;
    if (!cursor_take(&ahead, ".{") || !cursor_number(&ahead, 10, SIZE_MAX, &gap->least))
        return false;
    if (!cursor_take(&ahead, ","))
        gap->most = gap->least;
    else if (!cursor_number(&ahead, 10, SIZE_MAX, &gap->most))
        gap->most = LONGEST_OPEN_JUMP;
    if (!cursor_take(&ahead, "}?") || gap->most <= LONGEST_SHORT_JUMP || gap->least > gap->most)
        return false;
    *cursor = ahead;
    return true;
}

/* A translation has every plain byte as an escape, so each dot, bar and parenthesis in it is an operator. A
 * jump is outside all groups and alternatives, and has a part of the regex on each side. */
struct regex_jumps find_regex_jumps(struct text regex)
{
    struct regex_jumps jumps = {0};
    struct cursor cursor = cursor_over(regex);
    for (size_t depth = 0, part = 0; cursor_left(&cursor) > 0;) {
        size_t at = (size_t)(cursor.at - regex.bytes);
        struct gap gap;
        if (depth == 0 && at > part && take_long_jump(&cursor, &gap)) {
            part = (size_t)(cursor.at - regex.bytes);
            if (part < regex.length)
                ARRAY_PUSH(jumps, (struct regex_jump){.place = {at, part}, .gap = gap});
            continue;
        }
        int next = *cursor.at++;
        if (next == '|' && depth == 0) {
            jumps.count = 0;
            break;
        }
        depth = next == '(' ? depth + 1 : next == ')' ? depth - 1 : depth;
    }
    return jumps;
}
