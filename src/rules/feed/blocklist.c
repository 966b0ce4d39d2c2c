#include "rules/feed/blocklist.h"

#include "rules/feed/prose.h"
#include "rules/feed/row.h"
#include "rules/regex/indicators.h"

/* ||bad.example^ and |http://bad.example/path, with any options. An exception or a wildcard is not
 * understood. A path may go on unless ^ or | ends it. */
static bool read_adblock_rule(struct feed_reading *feed, struct text line)
{
    struct text rule = text_after(line, starts_with(line, "||", 2) ? 2 : 1), options = text_of("");
    const uint8_t *dollar = memchr(rule.bytes, '$', rule.length);
    if (dollar) {
        options = text_after(rule, (size_t)(dollar - rule.bytes) + 1);
        rule.length -= options.length + 1;
    }
    bool is_open = rule.length > 0 && !is_one_of(rule.bytes[rule.length - 1], "^|");
    rule.length -= is_open && rule.bytes[rule.length - 1] == '*' && memchr(rule.bytes, '/', rule.length);
    while (rule.length > 0 && is_one_of(rule.bytes[rule.length - 1], "^|"))
        rule.length--;
    struct indicator indicator = read_indicator(rule, &feed->scratch);
    indicator.is_prefix = is_open && indicator.path.length > 0;
    if (indicator.class == CLASS_NONE || text_has(options, "badfilter") ||
        text_has(text_after(rule, 1), "*") || text_has(rule, "^"))
        return false;
    feed_add(feed, &indicator, options);
    return true;
}

/* address=/bad.example/worse.example/0.0.0.0, or server= and local= with nothing after the names. A server
 * there would pass the questions on. */
static bool read_dnsmasq_rule(struct feed_reading *feed, struct text line)
{
    struct cursor names = cursor_over(line);
    cursor_skip_past(&names, '/');
    if (!memchr(names.at, '/', cursor_left(&names)) || (line.bytes[0] != 'a' && names.end[-1] != '/'))
        return false;
    bool is_whole = true;
    for (const uint8_t *start = names.at; cursor_skip_past(&names, '/'); start = names.at) {
        struct indicator indicator =
            read_indicator((struct text){start, (size_t)(names.at - 1 - start)}, &feed->scratch);
        if (indicator.class == CLASS_DOMAIN)
            feed_add(feed, &indicator, text_of(""));
        is_whole &= indicator.class == CLASS_DOMAIN;
    }
    return is_whole;
}

bool is_blocking_rule(struct text line)
{
    return line.bytes[0] == '|' || starts_with(line, "@@", 2)
               ? !memchr(line.bytes, ' ', line.length)
               : starts_with(line, "address=/", 9) || starts_with(line, "server=/", 8) ||
                     starts_with(line, "local=/", 7);
}

bool read_blocking_rule(struct feed_reading *feed, struct text line)
{
    return line.bytes[0] != '@' && (line.bytes[0] == '|' ? read_adblock_rule : read_dnsmasq_rule)(feed, line);
}

static bool lets_zone_through(struct text line)
{
    struct row row;
    split_row(&row, line, ' ');
    return text_has(field_at(&row, 2), "transparent") || text_is(field_at(&row, 2), "nodefault");
}

/* Those are Adblock's rules for the elements of a page, such as good.example##.banner, and the names that a
 * response policy zone or Unbound lets through. */
bool blocks_no_host(struct text line, uint8_t separator)
{
    const uint8_t *sign = separator == '#' ? memchr(line.bytes, '#', line.length) : NULL;
    if (sign)
        return sign + 1 < line.bytes + line.length && is_one_of(sign[1], "#@?$%");
    return is_one_of(separator, " \t") && (memmem(line.bytes, line.length, "rpz-passthru", 12) ||
                                           (starts_with(line, "local-zone:", 11) && lets_zone_through(line)));
}

static bool is_local_name(struct text name)
{
    return text_is(name, "localhost") || text_is(name, "localhost.localdomain") || text_is(name, "local") ||
           text_is(name, "broadcasthost") || text_is(name, "0.0.0.0") || starts_with(name, "ip6-", 4) ||
           text_is(name, "localhost4") || text_is(name, "localhost6");
}

bool starts_with_sinkhole(struct text line)
{
    static const char *const sinkholes[] = {
        "0.0.0.0",         "127.0.0.1",   "127.0.1.1", "::",      "::0",     "::1",     "0",
        "255.255.255.255", "fe80::1%lo0", "fe00::0",   "ff00::0", "ff02::1", "ff02::2", "ff02::3"};
    size_t length = 0;
    while (length < line.length && length < 16 && line.bytes[length] > ' ')
        length++;
    for (size_t i = 0; length < line.length && line.bytes[length] <= ' ' && i < COUNT_OF(sinkholes); i++)
        if (line.bytes[0] == (uint8_t)sinkholes[i][0] &&
            text_is((struct text){line.bytes, length}, sinkholes[i]))
            return true;
    return false;
}

bool read_hosts_line(struct feed_reading *feed, struct text line, bool *is_hosts_file)
{
    const uint8_t *sign = memchr(line.bytes, '#', line.length);
    struct cursor names = {line.bytes, sign ? sign : line.bytes + line.length};
    struct text label = trim_blanks(text_after(line, cursor_left(&names) + 1));
    take_blank_field(&names);
    struct text name = take_blank_field(&names);
    bool has_name = is_local_name(name) || read_indicator(name, &feed->scratch).class == CLASS_DOMAIN;
    if (!has_name && !(*is_hosts_file && name.length > 0))
        return false;
    *is_hosts_file = true;
    bool is_whole = true;
    for (; name.length > 0; name = take_blank_field(&names)) {
        struct indicator indicator = read_indicator(name, &feed->scratch);
        if (!is_local_name(name) && indicator.class == CLASS_DOMAIN)
            feed_add(feed, &indicator, label);
        else
            is_whole &= is_local_name(name);
    }
    if (!is_whole)
        feed_note_unread(feed, line);
    list_values(feed, label, "comment");
    return true;
}
