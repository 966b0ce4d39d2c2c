/* The chooser's policy, which chooser.h describes. */
#include "match/plan/chooser.h"

#include <assert.h>
#include <math.h>

static size_t first_length(const struct chooser *chooser, enum cost_kind kind)
{
    return (size_t)(kind == COST_LEARNT ? FIRST_LEARNING_SLICE : FIRST_SLICE) >> chooser->shift;
}

static double likely_cost(const struct cost_record *record)
{
    return !record->is_offered ? INFINITY
           : record->cost > 0  ? record->cost
                               : USUAL_OVER_FLOOR * record->floor;
}

/* The strategy that would take over from one that stops. A DFA must have shown that it is the cheaper. */
static enum cost_kind rival_of(const struct chooser *chooser)
{
    const struct cost_record *learnt = &chooser->records[COST_LEARNT];
    return learnt->cost > 0 && likely_cost(learnt) < likely_cost(&chooser->records[COST_FIXED]) ? COST_LEARNT
                                                                                                : COST_FIXED;
}

void chooser_offer(struct chooser *chooser, enum cost_kind kind, double floor, double setup)
{
    chooser->best = chooser->records[chooser->best].is_offered ? chooser->best : kind;
    chooser->records[kind] = (struct cost_record){.is_offered = true,
                                                  .floor = floor,
                                                  .retry_at = chooser->spent + WAIT_FOR_SETUP * setup,
                                                  .length = first_length(chooser, kind)};
}

static void choose_best(struct chooser *chooser)
{
    for (enum cost_kind kind = 0; kind < COST_KINDS; kind++) {
        const struct cost_record *other = &chooser->records[kind], *best = &chooser->records[chooser->best];
        if (other->is_offered && (!best->is_offered || (other->cost > 0 && other->cost < best->cost)))
            chooser->best = kind;
    }
}

void chooser_withdraw(struct chooser *chooser, enum cost_kind kind)
{
    chooser->records[kind].is_offered = false;
    choose_best(chooser);
}

/* A rise in the best's cost shows that the text has changed. A DFA is too dear to try on that alone. */
static bool is_due(const struct chooser *chooser, enum cost_kind kind)
{
    const struct cost_record *record = &chooser->records[kind];
    bool has_changed = kind != COST_LEARNT && record->lost_to > 0 &&
                       chooser->records[chooser->best].cost > SIGN_OF_CHANGE * record->lost_to;
    return record->is_offered && (record->retry_at <= chooser->spent || has_changed);
}

/* The best, unless a strategy that could beat it is due for a trial. */
static enum cost_kind next_kind(const struct chooser *chooser)
{
    const struct cost_record *records = chooser->records;
    enum cost_kind next = chooser->best;
    if (chooser->was_stopped && records[rival_of(chooser)].is_offered)
        return rival_of(chooser);
    for (enum cost_kind kind = 0; kind < COST_KINDS; kind++) {
        if (kind != chooser->best && is_due(chooser, kind) &&
            records[kind].floor < records[chooser->best].cost &&
            (next == chooser->best || records[kind].floor < records[next].floor))
            next = kind;
    }
    return next;
}

struct slice slice_begin(struct chooser *chooser, double now)
{
    enum cost_kind kind = next_kind(chooser);
    assert(chooser->records[kind].is_offered);
    size_t longest = (size_t)(kind == chooser->best ? LONGEST_SLICE : LONGEST_TRIAL) >> chooser->shift;
    return (struct slice){.chooser = chooser,
                          .kind = kind,
                          .length = MIN(chooser->records[kind].length, longest),
                          .started = now,
                          .checked = now};
}

void slice_restart(struct slice *slice, double now)
{
    slice->chooser->spent += now - slice->started;
    slice->started = slice->checked = now;
}

struct text slice_sample(struct slice *slice, struct text lines, int terminator)
{
    bool is_trial = slice->kind != slice->chooser->best && !slice->chooser->was_stopped;
    if (!is_trial || slice->kind == COST_PER_HIT || lines.length <= 2 * slice->length)
        return (struct text){0};
    const uint8_t *before = memrchr(lines.bytes, terminator, slice->length);
    slice->is_sample = true;
    return (struct text){before ? before + 1 : lines.bytes, slice->length};
}

/* What the slice would have taken, of `time`, if it had built nothing. */
static double time_when_warm(const struct slice *slice, double time)
{
    return MAX(time - (double)slice->building, MIN(time, (double)slice->least));
}

/* One slow stretch may only mean that the thread was not running, so it takes several in a row. A rival that
 * is not built yet is ready once as much time has been spent as building it would take. */
bool slice_must_stop(struct slice *slice, size_t done, double now)
{
    const struct cost_record *rival = &slice->chooser->records[rival_of(slice->chooser)];
    double allowed = OVER_BUDGET * likely_cost(rival), taken = now - slice->started;
    bool is_ready = rival->cost > 0 || rival->retry_at / WAIT_FOR_SETUP <= slice->chooser->spent + taken;
    bool is_slow = now - slice->checked > allowed * (double)(done - MIN(done, slice->checked_at));
    slice->strikes = is_slow ? slice->strikes + 1 : 0;
    slice->checked = now;
    slice->checked_at = done;
    slice->effort = 0;
    slice->was_stopped = is_ready && slice->strikes >= STRIKES && taken > allowed * (double)slice->length &&
                         time_when_warm(slice, taken) > allowed * (double)done;
    return slice->was_stopped;
}

/* The best strategy's cost is a running average. Any other's is that of its latest slice. */
static void update_cost(struct cost_record *record, double cost, double bytes, bool is_running)
{
    double weight =
        MIN(bytes / (double)record->length, 1) * (cost < record->cost ? WEIGHT_OF_A_FALL : WEIGHT_OF_A_RISE);
    record->cost = is_running ? record->cost + (cost - record->cost) * weight : cost;
    record->worst = MAX(record->worst * FADING, cost);
}

/* Learning is a bet, and gets time in proportion to the factor that it could gain. */
static double wait_while_learning(const struct chooser *chooser, const struct cost_record *record)
{
    double gain = chooser->records[chooser->best].cost / record->floor;
    return WAIT_WHILE_LEARNING * MAX(GREAT_GAIN / MAX(gain, 1), 1);
}

/* How many times as long as its slice took a strategy waits for its next trial. */
static double wait_after(const struct slice *slice, struct cost_record *record)
{
    if (slice->has_learnt && record->cost < WARMED_UP * record->worst)
        return wait_while_learning(slice->chooser, record);
    record->losses += slice->kind != slice->chooser->best && record->losses < MOST_DOUBLINGS;
    double lead = slice->chooser->records[rival_of(slice->chooser)].cost;
    bool is_learning = slice->has_learnt && record->cost < STILL_LEARNING * record->worst;
    double loss = lead > 0 && !is_learning ? record->cost / lead / OVER_BUDGET : 1;
    return (double)(1U << record->losses) * MAX(MIN(loss, LONGEST_WAIT_FOR_LOSING), 1);
}

void slice_end(struct slice *slice, size_t done, double now)
{
    struct chooser *chooser = slice->chooser;
    struct cost_record *record = &chooser->records[slice->kind];
    double time = now - slice->started + slice->deferred + 1, bytes = (double)MAX(done, 1),
           cost = time_when_warm(slice, time) / bytes;
    bool is_known = record->cost > 0 && !slice->was_stopped,
         is_running = is_known && slice->kind == chooser->best;
    bool was_cold =
        record->cost == 0 && !slice->was_stopped && (time < CHEAP_TRIAL || slice->kind == COST_FIXED);
    cost = is_known ? MIN(cost, STEEPEST_RISE * record->cost) : cost;
    update_cost(record, cost, bytes, is_running);

    /* A good run as the best makes up for a lost trial. */
    record->losses -= is_running && record->losses > 0 && time > SLICE_TIME / 4;
    chooser->spent += slice->kind == chooser->best ? time : 0;
    chooser->was_stopped = slice->was_stopped;
    double trial = is_running ? cost * MIN(bytes, LONGEST_TRIAL) : time;
    /* After a sample another strategy must go first: the same bytes would seem cheap the second time. */
    record->retry_at = chooser->spent + (was_cold ? 0 : trial * wait_after(slice, record)) + slice->is_sample;

    double length = MIN(SLICE_TIME / record->cost, SLICE_GROWTH * (double)record->length);
    record->length = (size_t)MAX(MIN(length, LONGEST_SLICE), (double)first_length(chooser, slice->kind));
    choose_best(chooser);
    record->lost_to = chooser->records[chooser->best].cost;
}
