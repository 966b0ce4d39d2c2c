#include "run/tuner.h"

#include <assert.h>
#include <stdio.h>

/* A period is long beside a thread's turn on a core, and has a few batches of each feeder. A device that is
 * too slow for that is judged on one each. */
#define PERIOD_SECONDS 0.1
#define SLOW_PERIOD_SECONDS 0.5
enum { BATCHES_A_FEEDER = 4 };

/* As shares of the rate. They differ, so that no move is undone at once by its opposite. */
#define WORTH_MORE 0.05
#define WORTH_LESS 0.02

/* With less of their time spent on the card than this, it is the feeders that set the pace. */
#define BUSY_CARD 0.2

/* No batch is made longer than about this, since later output waits for it. */
#define LONGEST_BATCH_SECONDS 0.1

/* A pause is at least this, and this many times what the card wasted. It doubles for each drop in a row. */
#define SHORTEST_PAUSE_SECONDS 1.0
enum { PAUSE_OVER_WASTE = 8, MOST_PAUSE_DOUBLINGS = 4 };

enum { FILL_STEP = 4 };

enum { FIRST_WAIT = 4, MOST_WAIT_DOUBLINGS = 4 }; /* in periods */

/* What a period showed. Rates are in bytes a second. */
struct outcome {
    struct feeding_cost cost;
    unsigned feeders;
    double rate, gain;
};

#define EXPLAIN(tuner, ...) snprintf((tuner)->reason, sizeof(tuner)->reason, __VA_ARGS__)

static void change(struct tuner *tuner, struct feeding feeding, enum move trial)
{
    tuner->feeding = feeding;
    tuner->trial = trial;
    tuner->period = (struct feeding_cost){0};
    tuner->epoch++;
}

struct feeding feeding_within(struct feeding wanted, size_t smallest, uint64_t bytes)
{
    while (bytes / wanted.batch < wanted.feeders && wanted.batch / 2 >= smallest)
        wanted.batch /= 2;
    wanted.feeders = (unsigned)MAX(MIN(wanted.feeders, bytes / wanted.batch), 1);
    return wanted;
}

struct tuner tuner_create(struct feeding_limits limits)
{
    struct tuner tuner = {.feeding = limits.first,
                          .fill = limits.first_fill ? limits.first_fill : SIZE_MAX,
                          .limits = limits,
                          .trial = NO_MOVE};
    bool is_fixed = limits.least.feeders == limits.most.feeders && limits.least.batch == limits.most.batch;
    EXPLAIN(&tuner, "%s",
            is_fixed ? "the options leave no choice"
                     : "it was not in use long enough to try another setting");
    return tuner;
}

/* Where a move leads, which is the present setting if it is not worth trying. */
static struct feeding neighbour(const struct tuner *tuner, const struct outcome *outcome, enum move move)
{
    const struct feeding_limits *limits = &tuner->limits;
    const struct feeding_cost *cost = &outcome->cost;
    struct feeding next = tuner->feeding;
    bool is_busy = cost->card_seconds >= BUSY_CARD * cost->seconds;
    uint64_t fitting = limits->most_bytes / next.batch;
    if (move == MORE_FEEDERS && outcome->feeders >= next.feeders && fitting > next.feeders)
        next.feeders = (unsigned)MIN(next.feeders + (is_busy ? MAX(next.feeders / 2, 1) : next.feeders),
                                     MIN(limits->most.feeders, fitting));
    if (move == FEWER_FEEDERS && is_busy)
        next.feeders = MAX(next.feeders - MAX(next.feeders / 4, 1), limits->least.feeders);
    bool are_full = tuner->fill >= next.batch && 2 * cost->bytes >= cost->batches * next.batch,
         are_quick = 2 * cost->seconds <= LONGEST_BATCH_SECONDS * (double)cost->batches;
    if (move == LARGER_BATCH && is_busy && are_full && are_quick && fitting / 2 >= next.feeders)
        next.batch = MIN(2 * next.batch, limits->most.batch);
    if (move == SMALLER_BATCH && !is_busy && outcome->feeders >= next.feeders && fitting <= next.feeders &&
        next.feeders < limits->most.feeders)
        next.batch = MAX(next.batch / 2, limits->least.batch);
    return next;
}

static bool begin_trial(struct tuner *tuner, const struct outcome *outcome, enum move move)
{
    struct feeding next = neighbour(tuner, outcome, move);
    if (tuner->due_in[move] > 0 ||
        (next.feeders == tuner->feeding.feeders && next.batch == tuner->feeding.batch))
        return false;
    tuner->kept = tuner->feeding;
    tuner->kept_rate = outcome->rate;
    tuner->kept_gain = outcome->gain;
    change(tuner, next, move);
    return true;
}

/* Returns whether the setting is kept. */
static bool end_trial(struct tuner *tuner, const struct outcome *outcome)
{
    enum move move = tuner->trial;
    double share = (outcome->gain - tuner->kept_gain) / tuner->kept_rate;
    bool is_kept = share >= (move == FEWER_FEEDERS || move == SMALLER_BATCH ? -WORTH_LESS : WORTH_MORE);
    const char *verdict = is_kept ? "kept" : "undone";
    if (move == LARGER_BATCH || move == SMALLER_BATCH)
        EXPLAIN(tuner, "a move from batches of %zu MiB to %zu gained %+.0f%%, and was %s",
                tuner->kept.batch / MIB, tuner->feeding.batch / MIB, 100 * share, verdict);
    else
        EXPLAIN(tuner, "a move from %u feeders to %u gained %+.0f%%, and was %s", tuner->kept.feeders,
                tuner->feeding.feeders, 100 * share, verdict);
    tuner->due_in[move] = is_kept ? 0 : FIRST_WAIT << tuner->failures[move];
    tuner->failures[move] = is_kept ? 0 : MIN(tuner->failures[move] + 1, MOST_WAIT_DOUBLINGS);
    tuner->trial = NO_MOVE;
    if (!is_kept)
        change(tuner, tuner->kept, NO_MOVE);
    return is_kept;
}

static void retreat(struct tuner *tuner, const struct outcome *outcome, double now)
{
    tuner->wasted_seconds += outcome->cost.seconds / outcome->feeders;
    if (++tuner->losing_periods < 2 || begin_trial(tuner, outcome, LARGER_BATCH))
        return;
    unsigned feeders = MIN(tuner->feeding.feeders, outcome->feeders) / 2;
    EXPLAIN(tuner,
            "%s, because it carried %.3g MB/s, and its feeders would have scanned %.3g MB/s by themselves",
            feeders > 0 ? "it lost half its feeders" : "it was dropped", outcome->rate / 1e6,
            (outcome->rate - outcome->gain) / 1e6);
    change(tuner, (struct feeding){feeders, tuner->feeding.batch}, NO_MOVE);
    if (feeders > 0)
        return;
    unsigned doublings = MIN(tuner->drops_in_a_row, MOST_PAUSE_DOUBLINGS);
    tuner->retry_at =
        now + MAX(SHORTEST_PAUSE_SECONDS, PAUSE_OVER_WASTE * tuner->wasted_seconds) * (1U << doublings);
    tuner->wasted_seconds = 0;
    tuner->drops++;
    tuner->drops_in_a_row++;
}

static void judge(struct tuner *tuner, const struct outcome *outcome, double now)
{
    if (tuner->trial != NO_MOVE && !end_trial(tuner, outcome))
        return;
    for (enum move move = 0; move < MOVE_COUNT; move++)
        tuner->due_in[move] -= tuner->due_in[move] > 0;
    if (outcome->gain <= 0) {
        retreat(tuner, outcome, now);
        return;
    }
    tuner->losing_periods = tuner->drops_in_a_row = 0;
    tuner->wasted_seconds = 0;
    for (enum move move = 0; move < MOVE_COUNT && !begin_trial(tuner, outcome, move);)
        move++;
}

void tuner_note_batch(struct tuner *tuner, struct feeding_cost cost, unsigned feeders, double cpu_cost,
                      double now)
{
    assert(feeders > 0 && tuner->feeding.feeders > 0);
    struct feeding_cost *sum = &tuner->period;
    if (tuner->fill < tuner->feeding.batch && 2 * cost.bytes >= tuner->fill &&
        FILL_STEP * cost.card_seconds <= LONGEST_BATCH_SECONDS) {
        tuner->fill = FILL_STEP * tuner->fill < tuner->feeding.batch ? FILL_STEP * tuner->fill : SIZE_MAX;
        return;
    }
    *sum = (struct feeding_cost){.batches = sum->batches + cost.batches,
                                 .bytes = sum->bytes + cost.bytes,
                                 .seconds = sum->seconds + cost.seconds,
                                 .card_seconds = sum->card_seconds + cost.card_seconds};
    double length = sum->seconds / feeders, bytes = (double)sum->bytes * feeders;
    if (sum->bytes == 0 || length < PERIOD_SECONDS ||
        sum->batches < (uint64_t)feeders * (length < SLOW_PERIOD_SECONDS ? BATCHES_A_FEEDER : 1))
        return;
    double seconds_on_cpu = sum->seconds - sum->card_seconds + cpu_cost * (double)sum->bytes;
    struct outcome outcome = {.cost = *sum, .feeders = feeders, .rate = bytes / sum->seconds};
    outcome.gain = outcome.rate - (tuner->limits.may_drop ? bytes / seconds_on_cpu : 0);
    *sum = (struct feeding_cost){0};
    judge(tuner, &outcome, now);
}

/* It is still thought to lose, so one more bad period drops it again. */
void tuner_note_time(struct tuner *tuner, double now)
{
    if (tuner->feeding.feeders > 0 || now < tuner->retry_at)
        return;
    memset(tuner->due_in, 0, sizeof tuner->due_in);
    EXPLAIN(tuner, "it was taken up again after a pause");
    change(tuner, (struct feeding){1, tuner->feeding.batch}, NO_MOVE);
}

bool tuner_shrink_batch(struct tuner *tuner, size_t batch)
{
    struct feeding_limits *limits = &tuner->limits;
    if (batch <= limits->least.batch)
        return false;
    limits->most.batch = MIN(limits->most.batch, MAX(batch / 2, limits->least.batch));
    EXPLAIN(tuner, "there was no memory for batches of %zu MiB", batch / MIB);
    change(tuner, (struct feeding){tuner->feeding.feeders, MIN(tuner->feeding.batch, limits->most.batch)},
           NO_MOVE);
    return true;
}

void tuner_limit_feeders(struct tuner *tuner, unsigned feeders)
{
    struct feeding_limits *limits = &tuner->limits;
    limits->most.feeders = MIN(limits->most.feeders, feeders);
    limits->least.feeders = MIN(limits->least.feeders, feeders);
    EXPLAIN(tuner, "there was no memory for another feeder");
    change(tuner, (struct feeding){MIN(tuner->feeding.feeders, feeders), tuner->feeding.batch}, NO_MOVE);
}
