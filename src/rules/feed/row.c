#include "rules/feed/row.h"

#include "rules/feed/indicator.h"
#include "rules/feed/token.h"
#include "rules/regex/indicators.h"

struct text take_line(struct cursor *cursor)
{
    enum { STEP = 256 };
    struct text line = {cursor->at, 0};
    for (const uint8_t *end = NULL; !end && cursor_left(cursor) > 0; cursor->at = line.bytes + line.length) {
        size_t step = MIN(cursor_left(cursor), STEP);
        const uint8_t *newline = memchr(cursor->at, '\n', step);
        end = memchr(cursor->at, '\r', newline ? (size_t)(newline - cursor->at) : step);
        end = end ? end : newline;
        line.length += end ? (size_t)(end - cursor->at) : step;
    }
    cursor_take(cursor, "\r");
    cursor_take(cursor, "\n");
    return line;
}

struct text take_blank_field(struct cursor *cursor)
{
    while (is_one_of(cursor_peek(cursor, 0), " \t"))
        cursor->at++;
    struct text field = {cursor->at, 0};
    for (; cursor_left(cursor) > 0 && !is_one_of(*cursor->at, " \t"); cursor->at++)
        field.length++;
    return field;
}

/* Whether the semicolon at `at` ends &amp; or an entity such as &#x200B; that a web page left in a value. */
static bool ends_entity(struct text text, size_t at)
{
    size_t start = at;
    while (start > 0 && at - start < sizeof "x200B" && is_alphanumeric(text.bytes[start - 1]))
        start--;
    struct text name = text_in(text, (struct span){start, at});
    if (start > 1 && text.bytes[start - 1] == '#')
        return text.bytes[start - 2] == '&' && name.length > 0;
    return start > 0 && text.bytes[start - 1] == '&' && (text_is(name, "amp") || text_is(name, "shy"));
}

static size_t next_separator(struct text text, size_t at, uint8_t separator)
{
    const uint8_t *found = memchr(text.bytes + at, separator, text.length - at);
    while (separator == ';' && found && ends_entity(text, (size_t)(found - text.bytes)))
        found = memchr(found + 1, separator, (size_t)(text.bytes + text.length - found - 1));
    size_t end = found ? (size_t)(found - text.bytes) : text.length;
    found = separator == ' ' ? memchr(text.bytes + at, '\t', end - at) : NULL;
    return found ? (size_t)(found - text.bytes) : end;
}

/* Where the quoted field that starts at `at` has its closing quote, or the text's length. Two quotes are one.
 */
static size_t closing_quote(struct text text, size_t at)
{
    for (at++; at < text.length; at += 1 + (text.bytes[at] == '"'))
        if (text.bytes[at] == '"' && !starts_with(text_after(text, at), "\"\"", 2))
            return at;
    return text.length;
}

void split_row(struct row *row, struct text text, uint8_t separator)
{
    row->text = text;
    row->count = 0;
    row->is_open = false;
    for (size_t at = 0; at <= text.length; at++) {
        while (at < text.length && (text.bytes[at] == ' ' || (separator == ' ' && text.bytes[at] == '\t')))
            at++;
        size_t start = at;
        if (at < text.length && text.bytes[at] == '"') {
            size_t closing = closing_quote(text, at);
            row->is_open |= closing == text.length;
            at = closing < text.length ? closing : at;
        }
        at = row->count + 1 == MOST_FIELDS ? text.length : next_separator(text, at, separator);
        if (separator != ' ' || at > start)
            row->fields[row->count++] = (struct span){start, at};
    }
}

static bool is_quoted(struct text text)
{
    return text.length >= 2 && is_one_of(text.bytes[0], "\"'") &&
           text.bytes[text.length - 1] == text.bytes[0];
}

struct text field_at(const struct row *row, size_t index)
{
    struct text text = index < row->count ? trim_blanks(text_in(row->text, row->fields[index])) : text_of("");
    text.length -= index + 1 == row->count && text.length > 0 && text.bytes[text.length - 1] == ';';
    return is_quoted(text) ? trim_blanks(text_in(text, (struct span){1, text.length - 1})) : text;
}

struct text value_at(const struct row *row, size_t index, struct bytes *scratch)
{
    struct text text = field_at(row, index);
    if (text.length == 0 || row->text.bytes[row->fields[index].start] != '"' ||
        !memchr(text.bytes, '"', text.length))
        return text;
    scratch->count = 0;
    for (size_t at = 0; at < text.length; at += 1 + starts_with(text_after(text, at), "\"\"", 2))
        bytes_put(scratch, text.bytes[at]);
    return (struct text){scratch->items, scratch->count};
}

/* A comment's sign is no part of a label, and a label that is one quoted field loses its quotes. */
struct text rest_of_row(const struct row *row, size_t first, size_t last, struct bytes *scratch)
{
    bool has_after = last + 1 < row->count;
    struct text before = {row->text.bytes, first == 0  ? 0
                                           : has_after ? row->fields[first].start
                                                       : row->fields[first - 1].end},
                after =
                    has_after ? trim_blanks(text_after(row->text, row->fields[last + 1].start)) : text_of("");
    if (first == 0 && after.length > 0 && is_one_of(after.bytes[0], "#;"))
        after = trim_blanks(text_after(after, 1));
    bool unquotes = row->count - (last + 1 - first) == 1 &&
                    starts_with(first > 0 ? before : after, "\"", 1) && is_quoted(first > 0 ? before : after);
    if (first == 0 && !unquotes && !memchr(after.bytes, '\n', after.length))
        return after;
    scratch->count = 0;
    bytes_append(scratch, before.bytes, before.length);
    bytes_append(scratch, after.bytes, after.length);
    uint8_t *bytes = bytes_room(scratch, 0) - scratch->count;
    size_t kept = 0;
    for (size_t at = unquotes; at + unquotes < scratch->count;
         at += 1 + (unquotes && bytes[at] == '"' && bytes[at + 1] == '"'))
        if (bytes[at] != '\r')
            bytes[kept++] = bytes[at] == '\n' ? ' ' : bytes[at];
    return (struct text){bytes, kept};
}

bool is_comment(struct text line)
{
    line = trim_blanks(line);
    if (line.length == 0 || is_one_of(line.bytes[0], "#;!") || starts_with(line, "//", 2) ||
        starts_with(line, "[Adblock", 8))
        return true;
    uint8_t first = line.bytes[0], last = line.bytes[line.length - 1];
    if (last != ':' && !(first == '[' && last == ']') && !(is_one_of(first, "=-*_") && last == first))
        return false;
    return !memchr(line.bytes, '.', line.length) && !memchr(line.bytes, ':', line.length - 1) &&
           !may_hold_indicator(line);
}

bool is_only_words(struct text line)
{
    size_t run = 0;
    for (size_t at = 0; at < line.length && run < 16; at++) {
        run = digit_value(line.bytes[at]) < 16 ? run + 1 : 0;
        if (is_one_of(line.bytes[at], ".:@") && at + 1 < line.length && line.bytes[at + 1] > ' ' &&
            !text_has(line, "meta."))
            return false;
    }
    return run < 16;
}
