#include "rules/feed/feed.h"

#include "base/utf8.h"

enum { QUOTED_BYTES = 50 };

/* A tab in the text must not start another field. */
static void list_field(struct bytes *listing, struct text text)
{
    bytes_put(listing, '\t');
    for (const uint8_t *tab; (tab = memchr(text.bytes, '\t', text.length));) {
        bytes_append_printable(listing, text.bytes, (size_t)(tab - text.bytes));
        bytes_append_string(listing, "\\t");
        text = text_after(text, (size_t)(tab - text.bytes) + 1);
    }
    bytes_append_printable(listing, text.bytes, text.length);
}

static void list_line(struct feed_reading *feed, const char *fate, const char *why, struct text text)
{
    bytes_append_string(feed->listing, fate);
    list_field(feed->listing, text_of(feed->file));
    if (feed->member) {
        bytes_put(feed->listing, '{');
        bytes_append_printable(feed->listing, (const uint8_t *)feed->member, strlen(feed->member));
        bytes_put(feed->listing, '}');
    }
    bytes_format(feed->listing, feed->line ? ":%zu\t%s" : ":item %zu\t%s",
                 feed->line ? feed->line : feed->item, why);
    list_field(feed->listing, text.length > 0 ? text : text_of(""));
}

void feed_list(struct feed_reading *feed, const char *reason, struct text text)
{
    if (!feed->listing)
        return;
    list_line(feed, "left-out", reason, text);
    bytes_put(feed->listing, '\n');
}

void feed_leave_out(struct feed_reading *feed, const char *reason, struct text value)
{
    feed->left_out++;
    feed_list(feed, reason, value);
}

void feed_add(struct feed_reading *feed, const struct indicator *indicator, struct text label)
{
    static const char *const kinds[CLASSES] = {"", "address", "domain", "url", "hash", "email"};
    if ((feed->is_too_large |= feed->list->text.count + 2 * label.length > MOST_FEED_TEXT))
        return;
    feed->counts[indicator->class]++;
    if (feed->listing) {
        list_line(feed, feed->is_allow_list ? "allowed" : "loaded", kinds[indicator->class], indicator->name);
        list_field(feed->listing, label.length > 0 ? label : text_of(""));
        bytes_put(feed->listing, '\n');
    }
    if (indicator->kind == NO_INDICATOR) {
        blocks_put(feed->blocks, feed->list, indicator->block, indicator->name);
        pattern_list_label_other(feed->list, label);
        return;
    }
    add_literals(&feed->literals, feed->list, indicator, label);
}

void feed_note_unread(struct feed_reading *feed, struct text row)
{
    feed_list(feed, "not understood", row);
    if (feed->counts[CLASS_NONE]++ > 0)
        return;
    size_t shown = utf8_valid_prefix(row.bytes, MIN(row.length, QUOTED_BYTES));
    bytes_format(&feed->first_unread, "%s %zu ('", feed->item ? "item" : "line",
                 feed->item ? feed->item : feed->line);
    bytes_append_printable(&feed->first_unread, row.bytes, shown);
    bytes_append_string(&feed->first_unread, shown < row.length ? "...')" : "')");
}

size_t feed_count(const struct feed_reading *feed)
{
    size_t count = 0;
    for (enum value_class class = CLASS_ADDRESS; class < CLASSES; class ++)
        count += feed->counts[class];
    return count;
}

char *feed_summary(const struct feed_reading *feed)
{
    static const char *const nouns[CLASSES][2] = {
        {"row", "rows"}, {"address", "addresses"}, {"domain", "domains"},
        {"URL", "URLs"}, {"hash", "hashes"},       {"e-mail address", "e-mail addresses"}};
    struct bytes words = {0};
    size_t unread = feed->counts[CLASS_NONE];
    for (enum value_class class = CLASS_ADDRESS; class < CLASSES; class ++)
        if (feed->counts[class] > 0)
            bytes_format(&words, "%s%zu %s", words.count ? ", " : "loaded ", feed->counts[class],
                         nouns[class][feed->counts[class] != 1]);
    bytes_format(&words, "%s; %zu %s not understood", words.count ? "" : "it has no indicator", unread,
                 nouns[CLASS_NONE][unread != 1]);
    if (unread > 0)
        bytes_format(&words, ", the first at %.*s", (int)feed->first_unread.count,
                     (const char *)feed->first_unread.items);
    if (feed->not_for_detection > 0)
        bytes_format(&words, "; %zu loaded despite to_ids: false", feed->not_for_detection);
    if (feed->cut > 0)
        bytes_format(&words, "; %zu cut at a placeholder, so matching more", feed->cut);
    if (feed->left_out > 0)
        bytes_format(&words, "; %zu %s left out, which --explain lists", feed->left_out,
                     feed->left_out == 1 ? "value" : "values");
    bytes_string(&words);
    return (char *)words.items;
}

void feed_free(struct feed_reading *feed)
{
    free(feed->first_unread.items);
    free(feed->scratch.items);
    free(feed->token.items);
    literal_maker_free(&feed->literals);
}
