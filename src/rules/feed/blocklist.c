#include "rules/feed/blocklist.h"

#include "rules/feed/row.h"
#include "rules/regex/indicators.h"

/* ||bad.example^ and |http://bad.example/path, with any options. An exception or a wildcard is not
 * understood. */
static bool read_adblock_rule(struct feed_reading *feed, struct text line)
{
    struct text rule = text_after(line, starts_with(line, "||", 2) ? 2 : 1), options = text_of("");
    const uint8_t *dollar = memchr(rule.bytes, '$', rule.length);
    if (dollar) {
        options = text_after(rule, (size_t)(dollar - rule.bytes) + 1);
        rule.length -= options.length + 1;
    }
    while (rule.length > 0 && is_one_of(rule.bytes[rule.length - 1], "^|"))
        rule.length--;
    struct indicator indicator = read_indicator(rule, &feed->scratch);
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
    struct row row;
    split_row(&row, line, '/');
    bool is_understood = row.count > 2 && (line.bytes[0] == 'a' || field_at(&row, row.count - 1).length == 0);
    for (size_t i = 1; is_understood && i + 1 < row.count; i++) {
        struct indicator indicator = read_indicator(field_at(&row, i), &feed->scratch);
        if ((is_understood = indicator.class == CLASS_DOMAIN))
            feed_add(feed, &indicator, text_of(""));
    }
    return is_understood;
}

bool is_blocking_rule(struct text line)
{
    return line.bytes[0] == '|' ? !memchr(line.bytes, ' ', line.length)
                                : starts_with(line, "address=/", 9) || starts_with(line, "server=/", 8) ||
                                      starts_with(line, "local=/", 7);
}

bool read_blocking_rule(struct feed_reading *feed, struct text line)
{
    return line.bytes[0] == '|' ? read_adblock_rule(feed, line) : read_dnsmasq_rule(feed, line);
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

bool read_hosts_line(struct feed_reading *feed, struct text line, size_t number, bool *is_hosts_file)
{
    struct row row;
    const uint8_t *sign = memchr(line.bytes, '#', line.length);
    struct text names = {line.bytes, sign ? (size_t)(sign - line.bytes) : line.length};
    split_row(&row, names, ' ');
    struct text first = field_at(&row, 1);
    bool has_name = is_local_name(first) || read_indicator(first, &feed->scratch).class == CLASS_DOMAIN;
    if (!has_name && !(*is_hosts_file && row.count > 1))
        return false;
    *is_hosts_file = true;
    bool is_whole = true;
    for (size_t i = 1; i < row.count; i++) {
        struct indicator indicator = read_indicator(field_at(&row, i), &feed->scratch);
        if (!is_local_name(field_at(&row, i)) && indicator.class == CLASS_DOMAIN)
            feed_add(feed, &indicator, trim_blanks(text_after(line, names.length + 1)));
        else
            is_whole &= is_local_name(field_at(&row, i));
    }
    if (!is_whole)
        feed_note_unread(feed, "line", number, line);
    feed->unread_column = 0;
    return true;
}
