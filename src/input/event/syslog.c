/* The header of a line of syslog:
 *
 *   <13>1 TIME HOST PROGRAM PID ID [DATA] MESSAGE     RFC 5424
 *   <13>TIME HOST PROGRAM[PID]: MESSAGE               RFC 3164; rsyslog's files and journalctl have no
 * priority */
#include "input/event/syntaxes.h"

static void add(struct event *event, const char *name, const uint8_t *start, const uint8_t *end)
{
    add_field(event, text_of(name), text_between(start, end), ESCAPES_NONE);
}

const uint8_t *skip_priority(const uint8_t *at, const uint8_t *end)
{
    const uint8_t *close = has_shape(at, end, "<9") ? skip_digits(at + 1, end) : end;
    return is_at(close, end, ">") ? close + 1 : at;
}

static const uint8_t *next_word(const uint8_t *at, const uint8_t *end)
{
    for (at = find_byte(at, end, ' '); at < end && *at == ' ';)
        at++;
    return at;
}

/* Reads [ID NAME="VALUE" ...] as often as it comes. Returns what follows, or NULL. */
static const uint8_t *read_structured_data(struct event *event, const uint8_t *at, const uint8_t *end)
{
    if (is_at(at, end, "-"))
        return at + 1;
    for (; is_at(at, end, "["); at++) {
        while (at < end && *at != ' ' && *at != ']')
            at++;
        while (is_at(at, end, " ")) {
            const uint8_t *equals = find_byte(at, end, '=');
            const uint8_t *close = is_at(equals, end, "=\"") ? closing_quote(equals + 2, end, "]") : end;
            if (close == end)
                return NULL;
            add_escaped_field(event, text_between(at + 1, equals), text_between(equals + 2, close),
                              ESCAPES_PARAMETER);
            at = close + 1;
        }
        if (!is_at(at, end, "]"))
            return NULL;
    }
    return at;
}

/* Takes the time. */
static const uint8_t *read_rfc5424(struct event *event, const uint8_t *at, const uint8_t *end)
{
    static const char *const names[] = {"host", "program", "pid", "msgid"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        at = next_word(at, end);
        if (!is_at(at, end, "- "))
            add(event, names[i], at, find_byte(at, end, ' '));
    }
    at = next_word(at, end);
    if (at == end || !(at = read_structured_data(event, at, end)))
        return NULL;
    at += is_at(at, end, "  ") ? 2
                               : is_at(at, end, " "); /* rsyslog keeps the space after the program's colon */
    return is_at(at, end, "\xef\xbb\xbf") ? at + 3 : at;
}

/* Jan  2 03:04:05, perhaps with a year. Returns the next word, or NULL. */
static const uint8_t *skip_bsd_time(const uint8_t *at, const uint8_t *end)
{
    if (!has_shape(at, end, "AAA 99 ") && !has_shape(at, end, "AAA  9 ") && !has_shape(at, end, "AAA 9 "))
        return NULL;
    at = next_word(next_word(at, end), end);
    at = has_shape(at, end, "9999 ") ? next_word(at, end) : at;
    if (!has_shape(at, end, "99:99:99"))
        return NULL;
    at = next_word(at, end);
    return has_shape(at, end, "9999 ") ? next_word(at, end) : at;
}

/* RFC 3339's, or one of those of journalctl's short-full and short-unix. */
static const uint8_t *skip_other_time(const uint8_t *at, const uint8_t *end)
{
    if (has_shape(at, end, "AAA 9999-99-99 99:99:99 "))
        return next_word(at + strlen("AAA 9999-99-99 99:99:99 "), end);
    return has_shape(at, end, "9999-99-99T99:99:99") || has_shape(at, end, "9999999999.999999 ")
               ? next_word(at, end)
               : NULL;
}

/* Many other logs have a level after the time. */
static bool is_host(struct text word)
{
    static const char *const levels[] = {"trace",   "debug", "info",  "notice",  "warn",
                                         "warning", "error", "fatal", "critical"};
    for (size_t i = 0; i < word.length; i++)
        if ((!is_key_byte(word.bytes[i]) && word.bytes[i] != ':') || word.bytes[i] == '[')
            return false;
    for (size_t i = 0; i < COUNT_OF(levels); i++)
        if (word.length == strlen(levels[i]) &&
            strncasecmp((const char *)word.bytes, levels[i], word.length) == 0)
            return false;
    return word.length > 0 && word.bytes[0] != '-';
}

/* As the first word of a sentence is. */
static bool is_capitalised(struct text word)
{
    for (size_t i = 0; i < word.length; i++)
        if (!ascii_is_letter(word.bytes[i]) || (word.bytes[i] < 'a') != (i == 0))
            return false;
    return true;
}

/* Reads PROGRAM[PID]: and returns the message, or NULL. */
static const uint8_t *read_tag(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *space = find_byte(at, end, ' '), *bracket = find_byte(at, space, '[');
    const uint8_t *close = bracket < space ? skip_digits(bracket + 1, space) : space;
    bool has_pid = bracket > at && close > bracket + 1 && is_at(close, space, "]");
    if (!has_pid && (space - at < 2 || space[-1] != ':' || find_byte(at, space, '=') < space ||
                     find_byte(at, space, '|') < space))
        return NULL;
    add(event, "program", at, has_pid ? bracket : space - 1);
    if (has_pid)
        add(event, "pid", bracket + 1, close);
    at = has_pid ? close + 1 + is_at(close, space, "]:") : space;
    return at + is_at(at, end, " ");
}

/* BusyBox writes FACILITY.LEVEL, such as auth.err, before the tag. */
static const uint8_t *skip_facility(const uint8_t *at, const uint8_t *end)
{
    static const char *const levels[] = {".emerg ", ".alert ",  ".crit ", ".err ",
                                         ".warn ",  ".notice ", ".info ", ".debug "};
    const uint8_t *dot = at;
    while (dot < end && is_alphanumeric(*dot))
        dot++;
    for (size_t i = 0; is_at(dot, end, ".") && i < COUNT_OF(levels); i++)
        if (is_at(dot, end, levels[i]))
            return next_word(dot, end);
    return at;
}

static const uint8_t *read_rfc3164(struct event *event, const uint8_t *at, const uint8_t *end,
                                   bool has_priority)
{
    const uint8_t *after_bsd_time = skip_bsd_time(at, end), *message;
    if (!(at = after_bsd_time ? after_bsd_time : skip_other_time(at, end)))
        return NULL;
    if ((after_bsd_time || has_priority) && (message = read_tag(event, at, end)))
        return message;
    struct text host = text_between(at, find_byte(at, end, ' '));
    if (!is_host(host) || host.bytes[host.length - 1] == ':')
        return NULL;
    add_field(event, text_of("host"), host, ESCAPES_NONE);
    at = next_word(at, end);
    if ((message = read_tag(event, at, end)) || (message = read_tag(event, skip_facility(at, end), end)))
        return message;
    return has_priority || (after_bsd_time && !is_capitalised(host)) || is_at(at, end, "CEF:") ||
                   is_at(at, end, "LEEF:")
               ? at
               : NULL;
}

const uint8_t *parse_syslog_header(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *start = skip_priority(at, end);
    const uint8_t *message =
        has_shape(start, end, "1 9999-99-99T") || (start > at && is_at(start, end, "1 - "))
            ? read_rfc5424(event, start + 2, end)
            : read_rfc3164(event, start, end, start > at);
    if (message)
        add(event, "message", message, end);
    return message;
}

/* Takes the first colon of a time, and returns where its stamp starts, or NULL. */
static const uint8_t *start_of_stamp(const uint8_t *at, const uint8_t *colon, const uint8_t *end)
{
    static const char *const shapes[] = {"AAA 99 99:", "AAA  9 99:", "9999-99-99T99:"};
    for (size_t i = 0; i < COUNT_OF(shapes); i++)
        if ((size_t)(colon + 1 - at) >= strlen(shapes[i]) &&
            has_shape(colon + 1 - strlen(shapes[i]), end, shapes[i]))
            return colon + 1 - strlen(shapes[i]);
    return NULL;
}

/* A message may just name a time. So a header needs a host and a program, and after a space, a pid too. */
void add_glued_headers(struct event *event, const uint8_t *at, const uint8_t *end)
{
    enum { MOST_TRIED = 8 }; /* each has the rest of the line for its message */
    size_t tried = 0;
    for (const uint8_t *colon = at; tried < MOST_TRIED && (colon = find_byte(colon, end, ':')) < end;
         colon++) {
        const uint8_t *stamp = has_shape(colon, end, ":99:99") ? start_of_stamp(at, colon, end) : NULL;
        if (!stamp)
            continue;
        size_t count = event->fields.count;
        tried++;
        if (!parse_syslog_header(event, stamp, end) ||
            event->fields.count - count < (stamp[-1] == ' ' ? 4U : 3U))
            event->fields.count = count;
    }
}
