/* Indicators other than addresses. Each is a literal in any case, with edges that go by its kind. */
#ifndef GPUGREP_RULES_REGEX_INDICATORS_H
#define GPUGREP_RULES_REGEX_INDICATORS_H

#include "escapes.h"
#include "rules/regex/list.h"

/* How far to either side of a match its edges can depend on the text. */
enum { EDGE_SIGHT = 48 };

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

/* The length of the indicator's match at `at`, or 0. */
size_t indicator_at(const struct pattern_list *list, uint32_t pattern, struct text text, size_t at);

/* Widens a match to all that its indicator stands for: the whole host name, and the whole URL. */
struct span indicator_cover(enum indicator_kind kind, struct text text, struct span match);

#endif
