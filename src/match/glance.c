#include "match/glance.h"

enum { GLANCE_STARTS = 16, GLANCE_BYTES = 64 };

/* Goes on to the end of the piece at `position`. Returns as lazy_dfa_coast does. */
static uint32_t cross_piece(struct matcher *matcher, struct lazy_run *run, size_t position)
{
    struct lazy_dfa *dfa = matcher->dfa;
    struct leap *leap = &matcher->leap;
    uint32_t stop = lazy_dfa_coast(dfa, run, position), from = run->state;
    if (stop)
        return stop;
    if (from == leap->from && dfa->flushes == leap->flushes) {
        run->state = leap->to;
        run->at += leap->length;
        return 0;
    }
    stop = lazy_dfa_coast(dfa, run, position + leap->length);
    if (!stop)
        *leap = (struct leap){leap->length, from, run->state, dfa->flushes};
    return stop;
}

static enum glance glance_from(struct matcher *matcher, struct text text, size_t start, size_t position)
{
    if (syntax_align(matcher->program.syntax, text.bytes, text.length, start) != start)
        return CANNOT_TELL;
    struct lazy_run run = lazy_dfa_begin(matcher->dfa, text, start, true);
    size_t limit = position + MAX(GLANCE_BYTES, matcher->leap.length);
    uint32_t stop = matcher->leap.length ? cross_piece(matcher, &run, position) : 0;
    if (!stop)
        stop = lazy_dfa_coast(matcher->dfa, &run, MIN(limit, text.length));
    if ((stop & LAZY_FLAGS) == LAZY_DEAD)
        return SEES_NONE;
    enum lazy_event event = lazy_dfa_advance(matcher->dfa, &run, limit);
    if (event == LAZY_FINISHED)
        return SEES_NONE;
    return event == LAZY_MATCHED && run.match_end > position && matcher->program.certainty == CERTAIN
               ? SEES_MATCH
               : CANNOT_TELL;
}

enum glance matcher_glance(struct workshop *workshop, struct matcher *matcher, struct text text,
                           size_t position, struct reach before)
{
    if (before.most - before.least >= GLANCE_STARTS || before.most > GLANCE_BYTES ||
        is_resting(&matcher->glance_streak) || matcher_dfa(workshop, matcher)->thrashing)
        return CANNOT_TELL;
    enum glance seen = SEES_NONE;
    for (size_t back = before.least; back <= MIN(before.most, position) && seen == SEES_NONE; back++)
        if (byteset_has(&matcher->dfa->first_bytes, text.bytes[position - back]))
            seen = glance_from(matcher, text, position - back, position);
    if (seen != CANNOT_TELL)
        matcher->glance_streak = 0;
    return seen;
}
