#include "match/verify/groups.h"

enum { FARTHEST_KEEP = 4096 }; /* how far before its match a pattern with \K is tried */

bool may_have_groups(const struct compiled *compiled, uint32_t pattern)
{
    if (pattern >= pattern_count(compiled->list) || compiled->syntax->dialect == DIALECT_FIXED ||
        indicator_kind_of(compiled->list, pattern))
        return false;
    struct text text = pattern_text(compiled->list, pattern);
    for (const uint8_t *at; (at = memchr(text.bytes, '(', text.length));) {
        text = text_after(text, (size_t)(at - text.bytes) + 1);
        if (compiled->syntax->dialect != DIALECT_PERL || !starts_with(text, "?", 1) ||
            starts_with(text, "?P<", 3) || starts_with(text, "?'", 2) ||
            (starts_with(text, "?<", 2) && !starts_with(text, "?<!", 3) && !starts_with(text, "?<=", 3)))
            return true;
    }
    return false;
}

enum outcome find_groups(struct cache *cache, uint32_t pattern, struct text text, struct span match,
                         struct valid_part *valid, struct groups *groups)
{
    groups->count = 0;
    if (!may_have_groups(cache->compiled, pattern))
        return MATCH;
    struct matcher *matcher = matcher_of_pattern(cache, pattern);
    struct pcre_search search = {.subject = text,
                                 .starts = {match.start, match.start},
                                 .valid = valid,
                                 .groups = groups,
                                 .wanted_end = match.end};
    enum outcome outcome = matcher_pcre(cache, matcher, &search);
    if (outcome == MATCH_FAILED || (outcome == MATCH && search.span.start == match.start))
        return outcome;
    search.starts.first = match.start - MIN(match.start, FARTHEST_KEEP);
    while ((outcome = matcher_pcre(cache, matcher, &search)) == MATCH && search.span.end < match.end &&
           (search.starts.first = MAX(search.span.end, search.starts.first + 1)) <= match.start)
        continue;
    groups->count = outcome == MATCH && search.span.start == match.start ? groups->count : 0;
    return outcome == MATCH_FAILED ? outcome : MATCH;
}
