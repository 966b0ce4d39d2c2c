#include "match/verify/in_place.h"

enum { MOST_STARTS = 16, MOST_BYTES = 64 };

static enum glance run_anchored(struct cache *cache, struct matcher *matcher, struct text text, size_t start,
                                size_t position)
{
    if (syntax_align(matcher->program.syntax, text.bytes, text.length, start) != start)
        return GLANCE_UNKNOWN;
    struct lazy_run run = lazy_dfa_begin(matcher->dfa, text, start, LAZY_ANCHORED);
    size_t limit = position + MAX(MOST_BYTES, matcher->piece.length);
    uint32_t stop =
        matcher->piece.length ? lazy_dfa_follow_over(matcher->dfa, &run, position, &matcher->piece) : 0;
    if (!stop)
        stop = lazy_dfa_follow(matcher->dfa, &run, MIN(limit, text.length));
    enum lazy_event event =
        (stop & LAZY_FLAGS) == LAZY_DEAD ? LAZY_FINISHED : lazy_dfa_advance(matcher->dfa, &run, limit);
    cache->bytes_read += run.at + 1 - start;
    if (event == LAZY_FINISHED)
        return GLANCE_NO_MATCH;
    return event == LAZY_MATCHED && run.match_end > position && matcher->program.certainty == CERTAIN
               ? GLANCE_MATCH
               : GLANCE_UNKNOWN;
}

enum glance verify_in_place(struct cache *cache, struct matcher *matcher, struct text text, size_t position,
                            struct reach before)
{
    if (before.most - before.least >= MOST_STARTS || before.most > MOST_BYTES ||
        is_backing_off(&matcher->in_place_streak) || lazy_dfa_is_thrashing(matcher_dfa(cache, matcher)))
        return GLANCE_UNKNOWN;
    enum glance seen = GLANCE_NO_MATCH;
    for (size_t back = before.least; back <= MIN(before.most, position) && seen == GLANCE_NO_MATCH; back++)
        if (lazy_dfa_may_start(matcher->dfa, text.bytes[position - back]))
            seen = run_anchored(cache, matcher, text, position - back, position);
    if (seen != GLANCE_UNKNOWN)
        matcher->in_place_streak = 0;
    return seen;
}

/* A match cannot start before a byte that is not in its alphabet. */
bool rule_out_nearby(struct cache *cache, struct matcher *matcher, struct text line, size_t position,
                     struct reach before, size_t *work)
{
    enum { NEARBY = 512 };
    struct lazy_dfa *dfa = matcher_dfa(cache, matcher);
    size_t from = position, least = position - MIN(position, MIN(before.most, NEARBY));
    while (from > least && lazy_dfa_may_hold(dfa, line.bytes[from - 1]))
        from--;
    if (position - from == NEARBY || lazy_dfa_is_thrashing(dfa))
        return false;
    struct lazy_run run = lazy_dfa_begin(
        dfa, line, syntax_align(cache->compiled->syntax, line.bytes, line.length, from), LAZY_SEARCH);
    enum lazy_event event = lazy_dfa_next_match(dfa, &run, position);
    if (event == LAZY_AT_LIMIT) {
        lazy_dfa_anchor(dfa, &run);
        event = lazy_dfa_next_match(dfa, &run, position + NEARBY);
    }
    *work += run.at - from + NEARBY / 16;
    return event == LAZY_FINISHED;
}
