#include "rules/feed/stix.h"

#include "rules/regex/cursor.h"
#include "rules/regex/indicators.h"

bool is_stix_address_type(struct text type)
{
    return text_is(type, "ipv4-addr") || text_is(type, "ipv6-addr") || text_is(type, "domain-name") ||
           text_is(type, "url") || text_is(type, "email-addr") || text_is(type, "hostname");
}

/* A path such as network-traffic:dst_ref.value leads to one of those types. Any part of it may be quoted. */
static bool leads_to_indicator(struct text path, struct bytes *bare)
{
    bare->count = 0;
    const uint8_t *start = bytes_room(bare, path.length);
    for (size_t at = 0; at < path.length; at++)
        if (!is_one_of(path.bytes[at], "'\""))
            bytes_put(bare, path.bytes[at]);
    path = (struct text){start, bare->count};
    const uint8_t *colon = memchr(path.bytes, ':', path.length);
    struct text type = {path.bytes, (size_t)(colon - path.bytes)},
                property = text_after(path, type.length + 1);
    return text_is(property, "value") ? is_stix_address_type(type)
                                      : text_has(property, "hashes.") || text_has(property, ".value");
}

static bool skip_comment(struct cursor *cursor)
{
    if (cursor_take(cursor, "//"))
        return cursor_skip_past(cursor, '\n'), true;
    if (!cursor_take(cursor, "/*"))
        return false;
    while (cursor_skip_past(cursor, '*') && !cursor_take(cursor, "/"))
        continue;
    return true;
}

/* The cursor is at the opening quote. */
static void take_string(struct cursor *cursor, struct bytes *string)
{
    string->count = 0;
    for (cursor->at++; cursor_left(cursor) > 0 && !cursor_take(cursor, "'"); bytes_put(string, *cursor->at++))
        cursor->at += *cursor->at == '\\' && cursor_left(cursor) > 1;
}

/* A path may have a quoted part, as in file:hashes.'SHA-256'. */
static struct text take_word(struct cursor *cursor)
{
    struct text word = {cursor->at++, 1};
    bool is_name = is_in_label(word.bytes[0]);
    for (bool is_quoted = false; cursor_left(cursor) > 0; cursor->at++, word.length++) {
        bool is_quote =
            is_name && is_one_of(*cursor->at, "'\"") && (is_quoted || is_one_of(cursor->at[-1], ".:"));
        if (!is_quote && !is_quoted &&
            !(is_name ? is_in_label(*cursor->at) || is_one_of(*cursor->at, ":.*[") ||
                            (*cursor->at == ']' && memchr(word.bytes, '[', word.length))
                      : *cursor->at == '=' && is_one_of(word.bytes[0], "!<>")))
            break;
        is_quoted ^= is_quote;
    }
    return word;
}

bool read_stix_pattern(struct feed_reading *feed, struct text pattern, struct text label)
{
    struct bytes string = {0};
    size_t loaded = 0, unread = 0;
    bool is_wanted = false, is_equal = false, is_negated = false;
    for (struct cursor cursor = cursor_over(pattern); cursor_left(&cursor) > 0;) {
        if (skip_comment(&cursor))
            continue;
        if (*cursor.at == '\'') {
            take_string(&cursor, &string);
            struct indicator indicator =
                read_indicator((struct text){string.items, string.count}, &feed->scratch);
            bool is_loaded = is_wanted && is_equal && !is_negated && indicator.class != CLASS_NONE;
            if (is_loaded)
                feed_add(feed, &indicator, label);
            else if (!is_wanted && indicator.class != CLASS_NONE)
                feed_leave_out(feed, "another type", indicator.name);
            loaded += is_loaded;
            unread += is_wanted && !is_loaded;
            continue;
        }
        struct text word = take_word(&cursor);
        if (is_in_label(word.bytes[0]) && memchr(word.bytes, ':', word.length)) {
            is_wanted = leads_to_indicator(word, &string);
            is_equal = is_negated = false;
        }
        is_wanted &= !text_is(word, "]");
        is_equal |= text_is(word, "=") || text_is(word, "in") || text_is(word, "issubset");
        is_negated |= text_is(word, "not");
    }
    free(string.items);
    return loaded > 0 && unread == 0;
}
