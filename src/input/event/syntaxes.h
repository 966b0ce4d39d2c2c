/* The parsers behind event_parse, one for each syntax. Each takes the part of the event's line from `at` to
 * `end`, and adds its fields. If it returns false, the caller drops whatever it added.
 *
 * A wrong parse hides a match, while a line that is not parsed is searched whole. So a parser that is in
 * doubt returns false. */
#ifndef GPUGREP_INPUT_EVENT_SYNTAXES_H
#define GPUGREP_INPUT_EVENT_SYNTAXES_H

#include "base/utf8.h"
#include "characters.h"
#include "input/event/fields.h"
#include "input/event/unescape.h"

bool parse_json_object(struct event *event, const uint8_t *at, const uint8_t *end);
bool parse_access(struct event *event, const uint8_t *at, const uint8_t *end);
bool parse_cef(struct event *event, const uint8_t *at, const uint8_t *end); /* or LEEF */

/* Adds whatever pairs there are. Returns whether they are what the text is made of. */
bool parse_pairs(struct event *event, const uint8_t *at, const uint8_t *end);

/* Adds the pairs that are parted by a bar, a comma or a semicolon, with no space. */
void add_joined_pairs(struct event *event, const uint8_t *at, const uint8_t *end);

/* A line that was cut short may have the next one glued to it. Adds the fields of each header in a message.
 */
void add_glued_headers(struct event *event, const uint8_t *at, const uint8_t *end);

/* Returns where the message starts, or NULL. */
const uint8_t *parse_syslog_header(struct event *event, const uint8_t *at, const uint8_t *end);

/* What is after a priority such as <13>, if there is one. */
const uint8_t *skip_priority(const uint8_t *at, const uint8_t *end);

static inline struct text text_between(const uint8_t *start, const uint8_t *end)
{
    return (struct text){start, (size_t)(end - start)};
}

/* Leaves out the NULs that copytruncate leaves before a line, a byte-order mark, and the CR of a CRLF. */
static inline struct text trim_event(struct text line)
{
    while (line.length > 0 && (line.bytes[line.length - 1] == '\r' || line.bytes[line.length - 1] == '\n'))
        line.length--;
    while (line.length > 0 && line.bytes[0] == '\0')
        line = text_after(line, 1);
    return starts_with(line, "\xef\xbb\xbf", 3) ? text_after(line, 3) : line;
}

static inline bool text_is(struct text text, const char *word)
{
    return text.length == strlen(word) && memcmp(text.bytes, word, text.length) == 0;
}

static inline bool is_at(const uint8_t *at, const uint8_t *end, const char *word)
{
    return starts_with(text_between(at, end), word, strlen(word));
}

/* The first such byte, or `end`. */
static inline const uint8_t *find_byte(const uint8_t *at, const uint8_t *end, uint8_t byte)
{
    const uint8_t *found = memchr(at, byte, (size_t)(end - at));
    return found ? found : end;
}

static inline const uint8_t *skip_digits(const uint8_t *at, const uint8_t *end)
{
    while (at < end && is_digit(*at))
        at++;
    return at;
}

/* Whether the text starts with this shape, in which 9 is any digit and A any letter. */
static inline bool has_shape(const uint8_t *at, const uint8_t *end, const char *shape)
{
    for (; *shape; shape++, at++)
        if (at == end || !(*shape == '9'   ? is_digit(*at)
                           : *shape == 'A' ? ascii_is_letter(*at)
                                           : *at == (uint8_t)*shape))
            return false;
    return true;
}

static inline bool is_key_byte(uint8_t byte)
{
    return ascii_is_letter(byte) || is_digit(byte) || byte == '_' || byte == '-' || byte == '.' ||
           byte == '@' || byte == '[' || byte == ']' || byte >= 0x80;
}

/* The = of a key that starts here, or NULL. */
static inline const uint8_t *end_of_key(const uint8_t *key, const uint8_t *end)
{
    const uint8_t *at = key;
    while (at < end && is_key_byte(*at))
        at++;
    return at > key && at < end && *at == '=' ? at : NULL;
}

/* The first quote that is not escaped and ends a word, or `end`. */
static inline const uint8_t *closing_quote(const uint8_t *at, const uint8_t *end, const char *followers)
{
    for (; at < end; at++)
        if (*at == '\\' && at + 1 < end)
            at++;
        else if (*at == '"' && (at + 1 == end || at[1] <= ' ' || strchr(followers, at[1])))
            break;
    return at;
}

static inline void add_field(struct event *event, struct text name, struct text value, enum escapes escapes)
{
    uint32_t start = (uint32_t)(value.bytes - event->line.bytes);
    ARRAY_PUSH(event->fields, (struct event_field){.name = name,
                                                   .parent = NO_ID,
                                                   .start = start,
                                                   .end = start + (uint32_t)value.length,
                                                   .type = DATA_STRING,
                                                   .escapes = (uint8_t)escapes});
}

/* For a format whose writers may or may not escape a backslash. A value in doubt is added in both readings.
 */
static inline void add_escaped_field(struct event *event, struct text name, struct text value,
                                     enum escapes escapes)
{
    escapes = escapes ? escapes_in(value, escapes) : ESCAPES_NONE;
    add_field(event, name, value, escapes);
    if (escapes && may_be_unescaped(value))
        add_field(event, name, value, ESCAPES_NONE);
}

#endif
