#include "match/in_place.h"

enum { MOST_STARTS = 16, MOST_BYTES = 64 };

/* Goes on to the end of the piece at `position`. Returns as lazy_dfa_follow does. */
static uint32_t cross_piece(struct matcher *matcher, struct lazy_run *run, size_t position)
{
    struct lazy_dfa *dfa = matcher->dfa;
    struct piece_step *piece_step = &matcher->piece_step;
    uint32_t stop = lazy_dfa_follow(dfa, run, position), from = run->state;
    if (stop)
        return stop;
    if (from == piece_step->from && dfa->flushes == piece_step->flushes) {
        run->state = piece_step->to;
        run->at += piece_step->length;
        return 0;
    }
    stop = lazy_dfa_follow(dfa, run, position + piece_step->length);
    if (!stop)
        *piece_step = (struct piece_step){piece_step->length, from, run->state, dfa->flushes};
    return stop;
}

static enum verdict run_anchored(struct cache *cache, struct matcher *matcher, struct text text, size_t start,
                                 size_t position)
{
    if (syntax_align(matcher->program.syntax, text.bytes, text.length, start) != start)
        return VERDICT_UNKNOWN;
    struct lazy_run run = lazy_dfa_begin(matcher->dfa, text, start, LAZY_ANCHORED);
    size_t limit = position + MAX(MOST_BYTES, matcher->piece_step.length);
    uint32_t stop = matcher->piece_step.length ? cross_piece(matcher, &run, position) : 0;
    if (!stop)
        stop = lazy_dfa_follow(matcher->dfa, &run, MIN(limit, text.length));
    enum lazy_event event =
        (stop & LAZY_FLAGS) == LAZY_DEAD ? LAZY_FINISHED : lazy_dfa_advance(matcher->dfa, &run, limit);
    cache->bytes_read += run.at + 1 - start;
    if (event == LAZY_FINISHED)
        return VERDICT_NO_MATCH;
    return event == LAZY_MATCHED && run.match_end > position && matcher->program.certainty == CERTAIN
               ? VERDICT_MATCH
               : VERDICT_UNKNOWN;
}

enum verdict verify_in_place(struct cache *cache, struct matcher *matcher, struct text text, size_t position,
                             struct reach before)
{
    if (before.most - before.least >= MOST_STARTS || before.most > MOST_BYTES ||
        is_backing_off(&matcher->in_place_streak) || matcher_dfa(cache, matcher)->thrashing)
        return VERDICT_UNKNOWN;
    enum verdict seen = VERDICT_NO_MATCH;
    for (size_t back = before.least; back <= MIN(before.most, position) && seen == VERDICT_NO_MATCH; back++)
        if (byteset_has(&matcher->dfa->first_bytes, text.bytes[position - back]))
            seen = run_anchored(cache, matcher, text, position - back, position);
    if (seen != VERDICT_UNKNOWN)
        matcher->in_place_streak = 0;
    return seen;
}
