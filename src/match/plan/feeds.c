#include "match/plan/feeds.h"

#include "rules/regex/indicators.h"
#include "rules/regex/text_escapes.h"

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define HEX "0123456789abcdefABCDEF"

/* Each bucket is one kind of escape. Bytes that share their nibbles with these pass too. The escapes of a
 * space and of a slash, which are the commonest, do not. */
static struct bucket_filter escape_filter(bool has_high_bytes, bool has_ipv6)
{
    enum { PROBES = 3 };
    const char *const kinds[][PROBES] = {{"%", "2", "356789BDEbde"},
                                         {"%", "3", has_ipv6 ? "0123456789ABDabd" : "0123456789BDbd"},
                                         {"%", has_high_bytes ? "4567CDEFcdef" : "4567", HEX},
                                         {"=", "0234567CDEFcdef", HEX},
                                         {"\\", "ux", HEX},
                                         {"&", "#abceilnoprstuyA", "0123456789abcdefghijklmnopqrstuvwxyzMX"},
                                         {"\2\3\4\5\6\7\10", LETTERS, LETTERS},
                                         {"(", "123456789", "0123456789)"}};
    struct bucket_filter filter = {
        .count = PROBES, .second_nibble = HIGH_NIBBLE, .is_ascii = true, .offsets = {0, 1, 2}};
    for (unsigned bucket = 0; bucket < COUNT_OF(kinds); bucket++) {
        for (unsigned probe = 0; probe < PROBES; probe++) {
            for (const char *byte = kinds[bucket][probe]; *byte; byte++) {
                filter.low[probe][*byte % 16] |= (uint8_t)(1 << bucket);
                filter.second[probe][*byte / 16] |= (uint8_t)(1 << bucket);
            }
        }
    }
    return filter;
}

static bool has_quote(struct text url)
{
    return memchr(url.bytes, '"', url.length) ||
           (memchr(url.bytes, '%', url.length) && memmem(url.bytes, url.length, "%22", 3));
}

struct feed_plan *plan_feeds(const struct pattern_list *list, const struct blocks *blocks)
{
    bool has_blocks = blocks && list->other_names.count > blocks->fenced_count;
    if (list->indicator_count == 0 && !has_blocks)
        return NULL;
    struct feed_plan *plan = allocate(1, sizeof *plan);
    uint32_t longest = LONGEST_ADDRESS;
    bool has_ipv6 = has_blocks && blocks->ipv6.count > 0, has_high_bytes = false, has_quotes = false;
    for (uint32_t pattern = first_indicator(list); pattern < pattern_count(list); pattern++) {
        struct text text = pattern_text(list, pattern);
        enum indicator_kind kind = indicator_kind_of(list, pattern);
        longest = MAX(longest, (uint32_t)text.length);
        plan->has_urls |= is_url(kind);
        has_ipv6 |= text.bytes[0] == '[';
        has_quotes = has_quotes || (is_url(kind) && has_quote(text));
        has_high_bytes = has_high_bytes || (kind != INDICATOR_HASH && !is_ascii(text.bytes, text.length));
    }
    for (int byte = 0; byte < 256; byte++)
        plan->roles[byte] =
            (uint8_t)((is_in_label(byte) || is_label_count(byte) || is_one_of(byte, ".@+'#;()") ||
                               (has_ipv6 && is_one_of(byte, ":[]")) || (has_high_bytes && byte > 127)
                           ? IS_IN_NAME
                           : 0) |
                      (may_start_escape(byte) || is_label_count(byte) ? STARTS_ESCAPE : 0) |
                      ((byte <= ' ' && !is_label_count(byte)) || (byte == '"' && !has_quotes) ? PARTS_WORDS
                                                                                              : 0) |
                      (is_in_label(byte) ? IS_IN_LABEL : 0));
    plan->longest = longest_spelling(longest);
    plan->has_blocks = has_blocks;
    plan->escapes = escape_filter(has_high_bytes, has_ipv6);
    return plan;
}
