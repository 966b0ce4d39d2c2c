/* Runs the automata and the windows, and decides the lines of their hits. */
#include "match/judging.h"

#define WORTH_A_WINDOW (1.0 / 3) /* in effort a byte */

enum {
    SPARE_EFFORT = 8192, /* that a window is allowed besides its share */
    LINE_COST = 48,      /* of confirming a line, in bytes of DFA, besides its length */
    TOLERATED_FLUSHES = 1,
    FEWEST_IN_A_PART = 16,
};

static size_t automaton_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct judge *judge = (struct judge *)sink;
    enum certainty certainty = id == HIT_UNDECIDED ? CANDIDATE : judge->unit->certainty;
    if (!judge_enter_line(judge, position))
        return after_line(judge);
    if (certainty == CERTAIN_IN_ASCII &&
        (judge->is_ascii || is_ascii(judge_current_line(judge).bytes, judge_current_line(judge).length)))
        certainty = CERTAIN;
    if (certainty == CERTAIN)
        return judge_mark_line(judge);
    judge_settle(judge, matcher_of_part(judge->workshop, judge->unit, judge->part, judge->parts), position,
                 UNBOUNDED);
    return after_line(judge);
}

static size_t line_to_run(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    return automaton_hit(sink, position, HIT_UNDECIDED);
}

static size_t window_hit(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    struct judge *judge = (struct judge *)sink;
    const struct pattern_window *window = judge->window;
    if ((double)judge->effort > SPARE_EFFORT + WORTH_A_WINDOW * (double)position) {
        judge->gave_up_at = position + 1;
        return SIZE_MAX;
    }
    enum glance seen = window->is_exact ? SEES_MATCH
                                        : judge_glance(judge, matcher_of_unit(judge->workshop, judge->unit),
                                                       position, window->before);
    if (seen == SEES_NONE) {
        judge->effort += LINE_COST;
        return position;
    }
    if (!judge_enter_line(judge, position))
        return after_line(judge);
    if (seen == SEES_MATCH)
        return judge_mark_line(judge);
    judge->effort += LINE_COST + judge->line.end - position;
    judge_settle(judge, matcher_of_unit(judge->workshop, judge->unit), position, window->before.most);
    return after_line(judge);
}

static size_t note_position(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    ARRAY_PUSH(((struct judge *)sink)->positions, (uint32_t)position);
    return position;
}

/* Returns whether the DFA has outgrown its cache. */
static bool run_lazy_dfa(struct judge *judge)
{
    struct matcher *matcher = matcher_of_part(judge->workshop, judge->unit, judge->part, judge->parts);
    struct span rest[LAZY_STREAMS] = {{0, judge->text.length}};
    judge->positions.count = 0;
    if (!matcher->srnfa.bytes.items) {
        lazy_dfa_scan(matcher_dfa(judge->workshop, matcher), judge->text.bytes, rest[0],
                      listen(judge, note_position), rest);
        if (matcher->dfa->thrashing)
            matcher_fall_back(judge->workshop, matcher);
    }
    bool is_outgrown = matcher->dfa_failed || matcher->dfa->flushes > TOLERATED_FLUSHES;
    for (size_t i = 0; i < judge->positions.count; i++)
        automaton_hit(listen(judge, automaton_hit), judge->positions.items[i], HIT_ACCEPTED);
    for (int i = 0; i < LAZY_STREAMS; i++)
        for (size_t at = rest[i].start; at < rest[i].end;)
            at = line_to_run(listen(judge, line_to_run), at, 0);
    return is_outgrown;
}

/* A DFA's states multiply with its patterns, so two passes with half each can be far quicker than one. */
static void run_lazy_parts(struct judge *judge, struct habit *habit)
{
    bool is_outgrown = false;
    judge->parts = 1U << habit->halvings;
    for (judge->part = 0; judge->part < judge->parts; judge->part++)
        is_outgrown |= run_lazy_dfa(judge);
    if (is_outgrown && 2 * judge->parts <= MIN(MOST_PARTS, judge->unit->patterns.count / FEWEST_IN_A_PART))
        habit->halvings++;
}

/* Returns whether the window saw the text through. What it has marked stands either way. */
static bool try_window(struct judge *judge, const struct pattern_window *window, double *effort)
{
    judge->window = window;
    judge->effort = 0;
    judge->gave_up_at = SIZE_MAX;
    run_window(judge->compiled->simd, &window->filter, judge->text.bytes,
               (struct span){0, judge->text.length}, listen(judge, window_hit));
    *effort = (double)judge->effort / (double)MIN(judge->gave_up_at, judge->text.length);
    return judge->gave_up_at == SIZE_MAX;
}

static void run_lazy_unit(struct judge *judge, struct habit *habit)
{
    const double fading = 0.95;
    const struct unit *unit = judge->unit;
    for (unsigned i = 0; i < unit->window_count; i++)
        habit->efforts[i] *= fading;
    for (unsigned tries = 0; tries < unit->window_count; tries++) {
        unsigned best = 0;
        for (unsigned i = 1; i < unit->window_count; i++)
            best = habit->efforts[i] < habit->efforts[best] ? i : best;
        if (habit->efforts[best] > WORTH_A_WINDOW)
            break;
        if (try_window(judge, &unit->windows[best], &habit->efforts[best]))
            return;
    }
    run_lazy_parts(judge, habit);
}

bool judge_run_units(struct judge *judge, const struct plan *plan, struct device *device, struct error *error)
{
    for (size_t i = 0; i < plan->units.count; i++) {
        const struct unit *unit = judge->unit = &plan->units.items[i];
        judge->part = 0;
        judge->parts = 1;
        if (!unit->engine)
            run_lazy_unit(judge, &judge->habits[i]);
        else if (!device)
            run_table(unit->engine, &unit->table, judge->text.bytes, (struct span){0, judge->text.length},
                      listen(judge, automaton_hit));
        else if (!device->run(device, &unit->table, listen(judge, automaton_hit), error))
            return false;
    }
    return true;
}
