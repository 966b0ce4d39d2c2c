/* Indicators other than addresses. Each is a literal in any case, with edges that go by its kind.
 * An edge must hold in the text as it is, and also once the escapes beside it are decoded. */
#ifndef GPUGREP_RULES_REGEX_INDICATORS_H
#define GPUGREP_RULES_REGEX_INDICATORS_H

#include "escapes.h"
#include "rules/regex/list.h"

enum {
    NEIGHBOURHOOD = 80, /* holds two characters, each escaped twice over in the longest way */
    EDGE_SIGHT = 512,   /* how far to either side of a match it can depend on the text */
};

/* The most text that a match may take up, with its escapes and with what parts a host from its path. */
static inline uint32_t longest_spelling(uint32_t length)
{
    return 4096 + 9 * length;
}

static inline bool is_url(enum indicator_kind kind)
{
    return kind == INDICATOR_URL || kind == INDICATOR_URL_AT_ADDRESS;
}

static inline struct haystack haystack_of(struct text text)
{
    return (struct haystack){text.bytes, (uint32_t)text.length};
}

static inline bool is_in_label(int byte)
{
    return is_alphanumeric(byte) || byte == '-' || byte == '_';
}

/* Whether a match is of an indicator or an address in UTF-16LE. In no other form has it a NUL. */
static inline bool is_wide_indicator(const struct pattern_list *list, uint32_t pattern, struct text match)
{
    return (pattern >= pattern_count(list) || indicator_kind_of(list, pattern)) &&
           memchr(match.bytes, '\0', match.length);
}

/* What the literal pass looks for: the host of a URL, and all of anything else. */
struct text indicator_literal(const struct pattern_list *list, uint32_t pattern);

/* Whether the text has these bytes at `at`, in any case. */
bool has_in_any_case(struct text text, size_t at, struct text own);

/* The text just before a place and just after it, with its escapes decoded. It is in the text, or in `room`.
 */
struct text decoded_before(struct text text, size_t at, uint8_t room[NEIGHBOURHOOD]);
struct text decoded_after(struct text text, size_t at, uint8_t room[NEIGHBOURHOOD]);

bool indicator_may_start(enum indicator_kind kind, struct text text, size_t at);
bool indicator_may_end(enum indicator_kind kind, struct text text, size_t at);

/* Widens a match to all that its indicator stands for: the whole host name, and the whole URL. */
struct span indicator_cover(enum indicator_kind kind, struct text text, struct span match);

#endif
