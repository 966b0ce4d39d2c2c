/* The fields of a JSON object, in one pass and without recursion. It checks the structure, and not the
 * spelling of numbers or escapes. It may look at the byte at `end`, but no parse that goes past there
 * succeeds. */
#include "base/simd/short_search.h"
#include "input/event/syntaxes.h"

/* An object or an array that is still open. */
struct level {
    uint32_t field; /* NO_ID for the outermost */
    uint8_t closer;
};

static inline const uint8_t *skip_space(const uint8_t *at, const uint8_t *end)
{
    while (__builtin_expect(*at <= ' ', 0) && at < end)
        at++;
    return at;
}

/* Returns the closing quote, or `end`. */
static inline const uint8_t *end_of_string(const uint8_t *at, const uint8_t *end, uint8_t *escapes)
{
    for (*escapes = ESCAPES_NONE; (at = find_either(at, end, '"', '\\')) < end; at += 2) {
        if (*at == '"')
            return at;
        *escapes = ESCAPES_JSON;
    }
    return end;
}

/* The room for all of a line's names is made at once, so that they never move. */
static struct text decode_name(struct event *event, struct text name)
{
    ARRAY_RESERVE(event->names, event->line.length);
    uint8_t *decoded = event->names.items + event->names.count;
    size_t length = unescape(name, ESCAPES_JSON, decoded);
    event->names.count += length;
    return (struct text){decoded, length};
}

/* Returns where the value starts, or `end`. */
static inline const uint8_t *read_name(struct event *event, const uint8_t *at, const uint8_t *end,
                                       struct text *name)
{
    uint8_t escapes;
    const uint8_t *quote = *at == '"' ? end_of_string(at + 1, end, &escapes) : end;
    if (quote == end)
        return end;
    *name = escapes ? decode_name(event, text_between(at + 1, quote)) : text_between(at + 1, quote);
    at = skip_space(quote + 1, end);
    return at < end && *at == ':' ? skip_space(at + 1, end) : end;
}

/* Reads a value that has no members. Returns what follows, or `end`. */
static inline const uint8_t *read_scalar(const uint8_t *line, const uint8_t *at, const uint8_t *end,
                                         struct event_field *field)
{
    if (*at == '"') {
        at = end_of_string(at + 1, end, &field->escapes);
        field->type = DATA_STRING;
        field->start++;
        field->end = (uint32_t)(at - line);
        return at + (at < end);
    }
    if (is_digit(*at) || *at == '-' || is_at(at, end, "NaN") || is_at(at, end, "Infinity")) {
        field->type = DATA_NUMBER;
        while (at < end && (is_alphanumeric(*at) || *at == '.' || *at == '-' || *at == '+'))
            at++;
    } else {
        field->type = *at == 'n' ? DATA_NULL : DATA_BOOLEAN;
        at = is_at(at, end, "null") || is_at(at, end, "true") ? at + 4
             : is_at(at, end, "false")                        ? at + 5
                                                              : end;
    }
    field->end = (uint32_t)(at - line);
    return at;
}

/* journalctl prints a value that is not plain text as an array of its bytes. Returns the array's closing
 * bracket, or NULL if it is another array. */
static const uint8_t *end_of_bytes(const uint8_t *at, const uint8_t *end)
{
    do {
        const uint8_t *digits = skip_space(at + 1, end);
        at = skip_digits(digits, end);
        if (at == digits || at - digits > 3 || (at - digits == 3 && memcmp(digits, "255", 3) > 0))
            return NULL;
        at = skip_space(at, end);
    } while (is_at(at, end, ","));
    return is_at(at, end, "]") ? at : NULL;
}

bool has_journal_sign(struct text text)
{
    return memmem(text.bytes, text.length, JOURNAL_SIGN, strlen(JOURNAL_SIGN)) ||
           memmem(text.bytes, text.length, BINARY_MESSAGE_SIGN, strlen(BINARY_MESSAGE_SIGN));
}

enum origin { UNKNOWN_ORIGIN, FROM_JOURNAL, FROM_ELSEWHERE };

/* Returns what follows, or NULL if the array is no value of a journal. */
static const uint8_t *read_bytes(const struct event *event, const uint8_t *at, const uint8_t *end,
                                 struct event_field *field, enum origin *origin)
{
    const uint8_t *close = *origin == FROM_ELSEWHERE ? NULL : end_of_bytes(at, end);
    if (close && *origin == UNKNOWN_ORIGIN)
        *origin = has_journal_sign(event->line) ? FROM_JOURNAL : FROM_ELSEWHERE;
    if (!close || *origin != FROM_JOURNAL)
        return NULL;
    field->type = DATA_STRING;
    field->escapes = ESCAPES_NUMBERS;
    field->start = (uint32_t)(skip_space(at + 1, end) - event->line.bytes);
    field->end = (uint32_t)(close - event->line.bytes);
    return close + 1;
}

/* A comma may follow, as it does in an array that has an event on each line. */
static bool is_all(const uint8_t *at, const uint8_t *end)
{
    at = skip_space(at, end);
    return at == end || (*at == ',' && skip_space(at + 1, end) == end);
}

bool parse_json_object(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *line = event->line.bytes;
    struct level outer[DEEPEST_FIELD], level = {NO_ID, '}'};
    size_t depth = 0;
    enum origin origin = UNKNOWN_ORIGIN;
    event->names.count = 0;
    for (at = skip_space(at + 1, end); at < end;) {
        if (*at == level.closer) {
            if (depth == 0)
                return is_all(at + 1, end);
            event->fields.items[level.field].end = (uint32_t)(++at - line);
            level = outer[--depth];
        } else {
            ARRAY_RESERVE(event->fields, event->fields.count + 1);
            struct event_field *field = &event->fields.items[event->fields.count++];
            if (level.closer == '}') {
                field->parent = level.field;
                at = read_name(event, at, end, &field->name);
            } else {
                *field = event->fields.items[level.field];
            }
            if (at == end)
                return false;
            field->start = (uint32_t)(at - line);
            field->escapes = ESCAPES_NONE;
            const uint8_t *after = *at == '[' ? read_bytes(event, at, end, field, &origin) : NULL;
            if (!after && (*at == '{' || *at == '[')) {
                if (depth + 1 == DEEPEST_FIELD)
                    return false;
                field->type = *at == '{' ? DATA_OBJECT : DATA_ARRAY;
                outer[depth++] = level;
                level = (struct level){(uint32_t)event->fields.count - 1, *at == '{' ? '}' : ']'};
                at = skip_space(at + 1, end);
                continue;
            }
            at = after ? after : read_scalar(line, at, end, field);
        }
        at = skip_space(at, end);
        if (at < end && *at == ',')
            at = skip_space(at + 1, end);
        else if (*at != level.closer)
            return false;
    }
    return false;
}
