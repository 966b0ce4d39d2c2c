/* ArcSight's CEF and QRadar's LEEF: a header parted by bars, and then pairs whose values may hold spaces. */
#include "input/event/syntaxes.h"

static const char *const cef_names[] =
    {"deviceVendor", "deviceProduct", "deviceVersion", "deviceEventClassId", "name", "severity", NULL},
                         *const leef_names[] = {"vendor", "product", "version", "eventId", NULL};

/* Takes the first bar, and returns what is after the header, or NULL. */
static const uint8_t *read_header(struct event *event, const char *const *names, const uint8_t *at,
                                  const uint8_t *end)
{
    for (; *names; names++) {
        if (at == end)
            return NULL;
        const uint8_t *start = ++at;
        while (at < end && *at != '|')
            at += *at == '\\' && at + 1 < end ? 2 : 1;
        add_escaped_field(event, text_of(*names), text_between(start, at), ESCAPES_CEF);
    }
    return at + (at < end);
}

/* A value goes on until a delimiter is followed by a key. */
static bool read_extension(struct event *event, const uint8_t *at, const uint8_t *end, uint8_t delimiter,
                           enum escapes escapes)
{
    while (at < end && (*at == ' ' || *at == delimiter))
        at++;
    while (at < end) {
        const uint8_t *equals = end_of_key(at, end), *next = equals;
        if (!equals)
            return false;
        do
            next = find_byte(next + 1, end, delimiter);
        while (next + 1 < end && !end_of_key(next + 1, find_byte(next + 1, end, delimiter)));
        add_escaped_field(event, text_between(at, equals), text_between(equals + 1, next), escapes);
        at = next + (next < end);
    }
    return true;
}

/* LEEF 2.0 may name its delimiter, as a character or in hex. Some writers use spaces where tabs are due. */
static bool read_leef_attributes(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *bar = find_byte(at, end, '|');
    uint8_t delimiter = find_byte(at, end, '\t') < end ? '\t' : ' ';
    if (bar < end && bar - at <= (ptrdiff_t)strlen("0x09") && find_byte(at, bar, '=') == bar) {
        if (bar - at == 1)
            delimiter = *at;
        else if (bar > at)
            delimiter = (uint8_t)(digit_value(bar[-2]) % 16 * 16 + digit_value(bar[-1]));
        at = bar + 1;
    }
    return read_extension(event, at, end, delimiter, ESCAPES_NONE);
}

static bool ends_with(const uint8_t *start, const uint8_t *end, const char *word)
{
    return (size_t)(end - start) >= strlen(word) && is_at(end - strlen(word), end, word);
}

bool parse_cef(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *bar = find_byte(at, end, '|'), *version = bar;
    if (bar == end || find_byte(at, bar, '=') < bar)
        return false;
    while (version > at && (is_digit(version[-1]) || version[-1] == '.'))
        version--;
    if (version == bar)
        return false;
    version -= version[-1] == ' '; /* rsyslog takes CEF: for the program's name, and puts a space after it */
    if (ends_with(event->line.bytes, MAX(version, event->line.bytes), "CEF:"))
        return (at = read_header(event, cef_names, bar, end)) &&
               read_extension(event, at, end, ' ', ESCAPES_CEF);
    return ends_with(event->line.bytes, MAX(version, event->line.bytes), "LEEF:") &&
           (at = read_header(event, leef_names, bar, end)) && read_leef_attributes(event, at, end);
}
