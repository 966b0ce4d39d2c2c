/* The common and combined logs of web servers, with W3C's names for their fields:
 *
 *   [HOST] CLIENT IDENT USER [TIME] "REQUEST" STATUS BYTES ["REFERER" "AGENT"] [MORE] */
#include "input/event/syntaxes.h"

static void add(struct event *event, const char *name, const uint8_t *start, const uint8_t *end)
{
    add_escaped_field(event, text_of(name), text_between(start, end), ESCAPES_C);
}

/* Returns the space before the time, or NULL. */
static const uint8_t *find_time(const uint8_t *at, const uint8_t *end)
{
    for (const uint8_t *bracket = at; (bracket = find_byte(bracket, end, '[')) < end; bracket++)
        if (bracket > at && (has_shape(bracket - 1, end, " [99/AAA/9999:99") ||
                             has_shape(bracket - 1, end, " [9999-99-99T99")))
            return bracket - 1;
    return NULL;
}

/* A user's name may hold spaces, and a proxy may give a list of clients. The ident is nearly always a dash.
 */
static bool read_client(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *first = find_byte(at, end, ' '), *ident = memmem(at, (size_t)(end - at), " - ", 3);
    if (first == at || first == end || find_byte(at, first, '=') < first)
        return false;
    const uint8_t *user = ident ? ident + 2 : find_byte(first + 1, end, ' ');
    if (user == end || (!ident && find_byte(user + 1, end, ' ') < end))
        return false;
    ident = ident ? ident : first;
    if (first < ident && first[-1] != ',') {
        add(event, "cs-host", at, first);
        at = first + 1;
    }
    for (const uint8_t *space; (space = find_byte(at, ident, ' ')) < ident; at = space + 1) {
        if (space == at || space[-1] != ',')
            return false;
        add(event, "c-ip", at, space - 1);
    }
    add(event, "c-ip", at, ident);
    add(event, "cs-username", user + 1, end);
    return true;
}

/* A request that is no HTTP, such as the start of TLS, is both the method and the URI. */
static void read_request(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *space = find_byte(at, end, ' '), *uri = space < end ? space + 1 : at;
    const uint8_t *last = memrchr(uri, ' ', (size_t)(end - uri));
    const uint8_t *uri_end = last && is_at(last, end, " HTTP/") ? last : end,
                  *query = find_byte(uri, uri_end, '?');
    add(event, "cs-method", at, space);
    add(event, "cs-uri", uri, uri_end);
    add(event, "cs-uri-stem", uri, query);
    if (query < uri_end)
        add(event, "cs-uri-query", query + 1, uri_end);
    if (uri_end < end)
        add(event, "cs-version", uri_end + 1, end);
}

/* Takes the space before it, and returns its end, or NULL. */
static const uint8_t *read_number(struct event *event, const char *name, const uint8_t *at,
                                  const uint8_t *end)
{
    const uint8_t *stop = is_at(at, end, " -")       ? at + 2
                          : has_shape(at, end, " 9") ? skip_digits(at + 1, end)
                                                     : NULL;
    if (!stop || (stop<end && * stop> ' '))
        return NULL;
    add(event, name, at + 1, stop);
    return stop;
}

/* The agent of a line that was cut short goes on to the end. */
static const uint8_t *read_headers(struct event *event, const uint8_t *at, const uint8_t *end)
{
    if (!is_at(at, end, " \""))
        return find_byte(at, end, '"') < find_byte(at, end, '=') ? NULL : at;
    const uint8_t *close = closing_quote(at + 2, end, "");
    if (!is_at(close, end, "\" \""))
        return NULL;
    add(event, "cs-referer", at + 2, close);
    at = closing_quote(close + 3, end, "");
    add(event, "cs-user-agent", close + 3, at);
    return at;
}

bool parse_access(struct event *event, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *time = find_time(at, end), *request = time ? find_byte(time, end, ']') : end;
    if (!is_at(request, end, "] \"") || !read_client(event, at, time))
        return false;
    const uint8_t *close = closing_quote(request + 3, end, "");
    if (close == end)
        return false;
    read_request(event, request + 3, close);
    if (!(at = read_number(event, "sc-status", close + 1, end)) ||
        !(at = read_number(event, "sc-bytes", at, end)) || !(at = read_headers(event, at, end)))
        return false;
    parse_pairs(event, at, end);
    return true;
}
