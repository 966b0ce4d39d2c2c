#include "plan/chooser.h"

#include <math.h>

#include "base/memory.h"
#include "base/system.h"

enum {
    FIRST_STEP = 4 << 10,
    SHORTEST_STEP = 256,
    TRIAL_STEP = 16 << 10,
    LONGEST_STEP = 1 << 20,
    LONGEST_WAIT_BITS = 6
};

#define SLICE_TIME 2e5   /* long enough that the clock and cold caches cost nothing */
#define WAIT_FOR_SETUP 4 /* a strategy is built once this many times what that takes has been spent */
#define OVER_BUDGET 3    /* times the cost of the strategy that would take over */
#define USUAL_OVER_FLOOR 4
#define LONGEST_WAIT_FOR_LOSING 8 /* one that lost by far waits up to this many times as long */
/* One that learns, and has come down to this share of its worst cost, may be going to win. */
#define WARMED_UP 0.5
#define CHEAP_TRIAL 3e6
#define WAIT_WHILE_LEARNING 1.5

static double now(void)
{
    return seconds_now() * 1e9;
}

static uint32_t draw(struct chooser *chooser, uint32_t limit)
{
    chooser->seed = chooser->seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(chooser->seed >> 33) % limit;
}

/* A DFA's first states are slow to come by. */
static size_t first_step(enum strategy strategy)
{
    return strategy == BY_DFA ? SHORTEST_STEP : FIRST_STEP;
}

static double likely_cost(const struct strategy_record *record)
{
    return !record->is_usable ? INFINITY : record->cost > 0 ? record->cost : USUAL_OVER_FLOOR * record->floor;
}

/* The one that would take over from a strategy that stops. */
static enum strategy cheapest_bounded(const struct chooser *chooser)
{
    return likely_cost(&chooser->records[BY_DFA]) < likely_cost(&chooser->records[BY_BITSTREAMS]) &&
                   chooser->records[BY_DFA].cost > 0
               ? BY_DFA
               : BY_BITSTREAMS;
}

void chooser_offer(struct chooser *chooser, enum strategy strategy, double floor, double setup)
{
    chooser->best = chooser->records[chooser->best].is_usable ? chooser->best : strategy;
    chooser->records[strategy] = (struct strategy_record){
        true, floor, .retry_at = chooser->spent + WAIT_FOR_SETUP * setup, .step = first_step(strategy)};
}

static void choose_best(struct chooser *chooser)
{
    const struct strategy_record *records = chooser->records;
    for (enum strategy other = 0; other < STRATEGY_COUNT; other++)
        if (records[other].is_usable &&
            (!records[chooser->best].is_usable ||
             (records[other].cost > 0 && records[other].cost < records[chooser->best].cost)))
            chooser->best = other;
}

void chooser_withdraw(struct chooser *chooser, enum strategy strategy)
{
    chooser->records[strategy].is_usable = false;
    choose_best(chooser);
}

/* The best, unless one that could beat it is due for a trial. */
static enum strategy next_strategy(struct chooser *chooser)
{
    const struct strategy_record *records = chooser->records;
    enum strategy next = chooser->seed ? draw(chooser, STRATEGY_COUNT) : chooser->best;
    if (chooser->was_stopped && records[cheapest_bounded(chooser)].is_usable)
        return cheapest_bounded(chooser);
    if (chooser->seed)
        return records[next].is_usable ? next : chooser->best;
    for (enum strategy other = 0; other < STRATEGY_COUNT; other++)
        if (other != chooser->best && records[other].is_usable && records[other].retry_at <= chooser->spent &&
            records[other].floor < records[chooser->best].cost &&
            (next == chooser->best || records[other].floor < records[next].floor))
            next = other;
    return next;
}

struct slice slice_begin(struct chooser *chooser)
{
    enum strategy strategy = next_strategy(chooser);
    size_t step = chooser->records[strategy].step;
    step = chooser->seed               ? 1 + draw(chooser, 2U << draw(chooser, 13))
           : strategy == chooser->best ? step
                                       : MIN(step, TRIAL_STEP);
    double started = now();
    return (struct slice){chooser, strategy, step,
                          started, started,  .effort = chooser->seed ? UINT16_MAX : 0};
}

void slice_restart(struct slice *slice)
{
    double started = now();
    slice->chooser->spent += started - slice->started;
    slice->started = slice->checked = started;
}

/* What the slice would have taken, of `time`, if it had built nothing. */
static double time_when_warm(const struct slice *slice, double time)
{
    return MAX(time - (double)slice->building, MIN(time, (double)slice->least));
}

/* One slow stretch may only mean that the thread was not running, so it takes two in a row. */
bool slice_check_budget(struct slice *slice, size_t done)
{
    struct chooser *chooser = slice->chooser;
    const struct strategy_record *rival = &chooser->records[cheapest_bounded(chooser)];
    if (chooser->seed)
        return rival->is_usable && draw(chooser, 16) == 0;
    double time = now(), allowed = OVER_BUDGET * likely_cost(rival);
    bool is_ready = rival->is_usable && (rival->cost > 0 || rival->retry_at / WAIT_FOR_SETUP <=
                                                                chooser->spent + (time - slice->started));
    bool is_slow = time - slice->checked > allowed * (double)(done - MIN(done, slice->checked_at));
    slice->strikes = is_slow ? slice->strikes + 1 : 0;
    slice->checked = time;
    slice->checked_at = done;
    slice->effort = 0;
    double taken = time - slice->started;
    return is_ready && slice->strikes >= 2 && taken > allowed * (double)slice->length &&
           time_when_warm(slice, taken) > allowed * (double)done;
}

/* How many times as long as its slice took a strategy waits for its next trial. */
static double wait_after(const struct slice *slice, struct strategy_record *record, bool is_first)
{
    double lead = slice->chooser->records[cheapest_bounded(slice->chooser)].cost;
    if (is_first || (slice->has_learnt && record->cost < WARMED_UP * record->worst))
        return is_first ? 0 : WAIT_WHILE_LEARNING;
    record->trials += slice->strategy != slice->chooser->best && record->trials < LONGEST_WAIT_BITS;
    double loss = lead > 0 && !(slice->has_learnt && record->cost < record->worst * 0.9)
                      ? record->cost / lead / OVER_BUDGET
                      : 1;
    return (double)(1U << record->trials) * MAX(MIN(loss, LONGEST_WAIT_FOR_LOSING), 1);
}

/* For the same reason, one slice can no more than double a cost. */
void slice_end(struct slice *slice, size_t done, bool was_stopped, double deferred)
{
    struct chooser *chooser = slice->chooser;
    struct strategy_record *record = &chooser->records[slice->strategy];
    double time = now() - slice->started + deferred + 1, bytes = (double)MAX(done, 1), earlier = record->cost;
    double cost = time_when_warm(slice, time) / bytes;
    cost = earlier > 0 && !was_stopped ? MIN(cost, 2 * earlier) : cost;
    bool goes_on = slice->strategy == chooser->best && earlier > 0 && !was_stopped;
    record->cost =
        goes_on ? earlier + (cost - earlier) * MIN(bytes / (double)record->step, 1) / (cost < earlier ? 2 : 4)
                : cost;
    record->trials -= goes_on && record->trials > 0 && time > SLICE_TIME / 4;
    record->worst = MAX(record->worst, cost);
    chooser->spent += slice->strategy == chooser->best ? time : 0;
    chooser->was_stopped = was_stopped;
    record->retry_at =
        chooser->spent + (goes_on ? cost * MIN(bytes, TRIAL_STEP) : time) *
                             wait_after(slice, record,
                                        earlier == 0 && !was_stopped &&
                                            (time < CHEAP_TRIAL || slice->strategy == BY_BITSTREAMS));
    record->step = (size_t)MAX(MIN(MIN(SLICE_TIME / record->cost, 2.0 * (double)record->step), LONGEST_STEP),
                               first_step(slice->strategy));
    choose_best(chooser);
}

/* Another strategy must go next: the same bytes would seem cheap to one that has just learnt them. */
void slice_end_sample(struct slice *slice)
{
    struct strategy_record *record = &slice->chooser->records[slice->strategy];
    slice_end(slice, slice->length, false, 0);
    record->retry_at = MAX(record->retry_at, slice->chooser->spent + 1);
}
