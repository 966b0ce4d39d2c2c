#include "rules/feed/feed.h"

#include "base/utf8.h"
#include "rules/feed/literals.h"

enum { QUOTED_BYTES = 50 };

void feed_add(struct feed_reading *feed, const struct indicator *indicator, struct text label)
{
    feed->counts[indicator->class]++;
    if (indicator->kind == NO_INDICATOR) {
        blocks_put(feed->blocks, feed->list, indicator->block, indicator->name);
        pattern_list_label_other(feed->list, label);
        return;
    }
    add_literals(feed->list, indicator, label, &feed->joined);
}

void feed_note_unread(struct feed_reading *feed, const char *unit, size_t number, struct text row)
{
    if (feed->counts[CLASS_NONE]++ > 0)
        return;
    size_t shown = utf8_valid_prefix(row.bytes, MIN(row.length, QUOTED_BYTES));
    bytes_format(&feed->first_unread, "%s %zu ('", unit, number);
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
    if (feed->unread_column > 0)
        bytes_format(&words, "; --ioc-column=%zu would load that column too", feed->unread_column);
    bytes_string(&words);
    return (char *)words.items;
}

void feed_free(struct feed_reading *feed)
{
    free(feed->first_unread.items);
    free(feed->scratch.items);
    free(feed->joined.items);
}
