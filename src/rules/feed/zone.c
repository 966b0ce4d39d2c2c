/* A rule is a record whose owner is the name to block, followed by the zone's own name, which the SOA gives.
 * An owner that ends in rpz-ip is an address block, written backwards after its count of bits. */
#include "rules/feed/zone.h"

#include "rules/feed/layout.h"
#include "rules/feed/prose.h"

struct record {
    struct text owner; /* empty if it is the last record's */
    struct text type, data;
    struct text rest; /* all that follows the owner */
};

struct zone_reading {
    struct feed_reading *feed;
    struct bytes origin, apex; /* without the last dot */
    struct bytes name, block;
    bool is_in_parentheses;
};

static bool is_type(struct text word)
{
    return text_is(word, "cname") || text_is(word, "a") || text_is(word, "aaaa") || text_is(word, "txt") ||
           text_is(word, "soa") || text_is(word, "ns") || text_is(word, "dname") || text_is(word, "mx");
}

static bool is_class_or_time(struct text word)
{
    return text_is(word, "in") ||
           (word.length > 0 && digit_value(word.bytes[0]) < 10 && !memchr(word.bytes, '.', word.length));
}

static bool split_record(struct text line, struct record *record)
{
    struct cursor rest = cursor_over(line);
    struct text word = take_blank_field(&rest);
    *record = (struct record){0};
    if (word.bytes == line.bytes || !(is_type(word) || is_class_or_time(word))) {
        record->owner = word;
        record->rest = trim_blanks((struct text){rest.at, cursor_left(&rest)});
        word = take_blank_field(&rest);
    }
    for (int i = 0; i < 2 && is_class_or_time(word); i++)
        word = take_blank_field(&rest);
    record->type = word;
    record->data = take_blank_field(&rest);
    return is_type(word);
}

bool seems_to_be_zone(struct text text)
{
    enum { MOST_OTHER_LINES = 3 };
    struct cursor rest = cursor_over(text);
    struct record record;
    for (size_t lines = 0, others = 0;
         lines < MOST_LEADING_LINES && others < MOST_OTHER_LINES && cursor_left(&rest) > 0;) {
        struct text line = take_line(&rest);
        if (is_comment(line) || line.bytes[0] == '$')
            continue;
        lines++;
        if (!split_record(line, &record))
            others++;
        else if (text_is(record.type, "soa") || text_is(record.data, ".") || text_is(record.data, "*.") ||
                 text_has(line, "rpz-"))
            return true;
    }
    return false;
}

/* Drops the suffix and the dot before it, if the name has them. */
static bool drop_suffix(struct text *name, struct text suffix)
{
    size_t kept = name->length - suffix.length - 1;
    bool has_it =
        suffix.length > 0 && name->length > suffix.length && name->bytes[kept] == '.' &&
        strncasecmp((const char *)name->bytes + kept + 1, (const char *)suffix.bytes, suffix.length) == 0;
    name->length = has_it ? kept : name->length;
    return has_it;
}

static struct text full_name(struct zone_reading *own, struct text owner)
{
    bool is_origin = text_is(owner, "@"),
         is_absolute = owner.length > 0 && owner.bytes[owner.length - 1] == '.';
    own->name.count = 0;
    bytes_append(&own->name, owner.bytes, is_origin ? 0 : owner.length - is_absolute);
    if (!is_absolute && own->origin.count > 0) {
        bytes_append_string(&own->name, is_origin ? "" : ".");
        bytes_append(&own->name, own->origin.items, own->origin.count);
    }
    return (struct text){bytes_room(&own->name, 0) - own->name.count, own->name.count};
}

static void keep_name(struct bytes *kept, struct text name)
{
    kept->count = 0;
    bytes_append(kept, name.bytes, MIN(name.length, 255));
}

/* 24.0.2.0.192 is 192.0.2.0/24, and 128.1.zz.db8.2001 is 2001:db8::1. */
static struct text block_of(struct zone_reading *own, struct text name)
{
    struct row parts;
    split_row(&parts, name, '.');
    bool is_ipv6 = parts.count != 5 || text_has(name, "zz");
    own->block.count = 0;
    for (size_t i = parts.count; i-- > 1;) {
        struct text part = field_at(&parts, i);
        bool is_gap = text_is(part, "zz");
        bytes_append(&own->block, part.bytes, is_gap ? 0 : part.length);
        bytes_append_string(&own->block, is_gap && i + 1 == parts.count ? ":" : "");
        bytes_append_string(&own->block, i == 1 && !is_gap ? "" : is_ipv6 ? ":" : ".");
    }
    struct text bits = field_at(&parts, 0);
    if (!text_is(bits, is_ipv6 ? "128" : "32")) {
        bytes_put(&own->block, '/');
        bytes_append(&own->block, bits.bytes, bits.length);
    }
    return (struct text){own->block.items, own->block.count};
}

static bool read_rule(struct zone_reading *own, const struct record *record)
{
    struct text name = full_name(own, record->owner);
    if (!drop_suffix(&name, (struct text){own->apex.items, own->apex.count})) {
        const uint8_t *zone = memmem(name.bytes, name.length, ".rpz.", 5);
        name = zone ? (struct text){name.bytes, (size_t)(zone - name.bytes)} : record->owner;
    }
    if (drop_suffix(&name, text_of("rpz-ip")) || drop_suffix(&name, text_of("rpz-nsip")) ||
        drop_suffix(&name, text_of("rpz-client-ip")))
        name = block_of(own, name);
    drop_suffix(&name, text_of("rpz-nsdname"));
    struct indicator indicator = read_indicator(name, &own->feed->scratch);
    if (indicator.class == CLASS_NONE || text_has(record->data, "rpz-passthru"))
        return false;
    feed_add(own->feed, &indicator, record->rest);
    list_values(own->feed, record->rest, "another type");
    return true;
}

/* Returns false if it is not understood. A line that is only a name is taken for a rule. */
static bool read_zone_line(struct zone_reading *own, struct text line)
{
    struct record record;
    bool is_record = split_record(line, &record), goes_on = own->is_in_parentheses;
    const uint8_t *remark = memchr(line.bytes, ';', line.length);
    size_t length = remark ? (size_t)(remark - line.bytes) : line.length;
    own->is_in_parentheses = ((goes_on && !is_record) || (is_record && memchr(line.bytes, '(', length))) &&
                             !memchr(line.bytes, ')', length);
    if ((goes_on && !is_record) || text_is(record.owner, "$ttl"))
        return true;
    if (text_is(record.owner, "$origin")) {
        struct cursor rest = cursor_over(record.rest);
        keep_name(&own->origin, full_name(own, take_blank_field(&rest)));
        if (own->apex.count == 0)
            keep_name(&own->apex, (struct text){own->origin.items, own->origin.count});
        return true;
    }
    if (text_is(record.type, "soa") && record.owner.length > 0)
        keep_name(&own->apex, full_name(own, record.owner));
    if (is_record && (record.owner.length == 0 || text_is(record.owner, "@") || text_is(record.type, "soa") ||
                      text_is(record.type, "ns")))
        return feed_list(own->feed, "heading", line), true;
    return read_rule(own, &record);
}

void read_zone(struct feed_reading *feed, struct text text)
{
    struct zone_reading own = {.feed = feed};
    for (struct cursor rest = cursor_over(text); cursor_left(&rest) > 0;) {
        struct text line = take_line(&rest);
        feed->line++;
        if (is_comment(line))
            list_values(feed, line, "comment");
        else if (!read_zone_line(&own, line))
            feed_note_unread(feed, trim_blanks(line));
    }
    free(own.origin.items);
    free(own.apex.items);
    free(own.name.items);
    free(own.block.items);
}
