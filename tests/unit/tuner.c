/* The policies for using a card, against scripted costs. */
#include "run/tuner.h"
#include "base/random.h"
#include "check.h"
#include "run/forecast.h"

#define GB 1e9

/* A machine. Rates are in bytes a second. */
struct script {
    unsigned threads;
    double read_rate, scan_rate; /* of one thread */
    double card_rate;            /* when it is full */
    double latency;              /* that a batch takes, however small it is */
    double noise;                /* a cost is off by up to this share */
    bool is_forced;              /* as under --gpu=always */
};

/* A search on it. Time passes by rounds, in each of which every feeder does one batch. */
struct run {
    struct script script;
    struct tuner tuner;
    struct random random;
    double now, bytes, seconds_on_card;
};

static struct run run_begin(struct script script)
{
    struct feeding first = {MIN(3, script.threads), 8 * MIB};
    return (struct run){.script = script,
                        .tuner = tuner_create((struct feeding_limits){
                            .first = first,
                            .least = {script.is_forced ? first.feeders : 1, first.batch},
                            .most = {script.threads, 64 * MIB},
                            .most_bytes = 512 * MIB,
                            .may_drop = !script.is_forced})};
}

/* A feeder reads one batch while the card has its other, and waits for whatever that takes longer. */
static double round_seconds(const struct script *script, struct feeding feeding)
{
    double batch = (double)feeding.batch;
    return MAX(batch / script->read_rate + batch / (50 * GB),
               MAX(script->latency, batch * feeding.feeders / script->card_rate));
}

static double total_rate(const struct script *script, struct feeding feeding)
{
    return (double)feeding.batch * feeding.feeders / round_seconds(script, feeding) +
           (script->threads - feeding.feeders) / (1 / script->read_rate + 1 / script->scan_rate);
}

static double best_rate(const struct script *script)
{
    double best = 0;
    for (struct feeding feeding = {0, 8 * MIB}; feeding.batch <= 64 * MIB; feeding.batch *= 2)
        for (feeding.feeders = 0; feeding.feeders <= MIN(script->threads, 512 * MIB / feeding.batch);
             feeding.feeders++)
            best = MAX(best, total_rate(script, feeding));
    return best;
}

/* Returns the rate of the whole machine over that time, as a share of the best setting's. */
static double run_for(struct run *run, double seconds)
{
    const struct script *script = &run->script;
    double began = run->now, bytes = run->bytes;
    while (run->now < began + seconds) {
        struct feeding feeding = run->tuner.feeding;
        double length = feeding.feeders ? round_seconds(script, feeding) : 0.005;
        run->now += length;
        run->bytes += length * total_rate(script, feeding);
        run->seconds_on_card += feeding.feeders ? length : 0;
        tuner_note_time(&run->tuner, run->now);
        for (unsigned i = 0, epoch = run->tuner.epoch; i < feeding.feeders && epoch == run->tuner.epoch;
             i++) {
            double error = 1 + script->noise * (below(&run->random, 2001) / 1000.0 - 1);
            struct feeding_cost cost = {.batches = 1,
                                        .bytes = feeding.batch,
                                        .seconds = length * error,
                                        .card_seconds =
                                            (length - (double)feeding.batch / script->read_rate) * error};
            tuner_note_batch(&run->tuner, cost, feeding.feeders, 1 / script->scan_rate, run->now);
        }
    }
    return (run->bytes - bytes) / (run->now - began) / best_rate(script);
}

/* The setting that it goes back to between trials. */
static struct feeding settled(const struct run *run)
{
    return run->tuner.trial == NO_MOVE ? run->tuner.feeding : run->tuner.kept;
}

TEST(feeders_that_must_inflate_grow_in_number_until_the_card_is_full)
{
    struct run run = run_begin(
        (struct script){.threads = 32, .read_rate = 1.4 * GB, .scan_rate = 0.5 * GB, .card_rate = 25 * GB});
    run_for(&run, 1);
    CHECK(settled(&run).feeders >= 16);
    CHECK(run_for(&run, 20) > 0.93);
    CHECK(settled(&run).feeders <= 24);
}

TEST(smaller_batches_make_room_for_every_thread_that_inflates)
{
    struct run run = run_begin(
        (struct script){.threads = 64, .read_rate = 0.4 * GB, .scan_rate = 0.5 * GB, .card_rate = 50 * GB});
    run.tuner.limits.least.batch = MIB;
    run.tuner.limits.most_bytes = 128 * MIB;
    for (int step = 0; step < 30; step++) {
        run_for(&run, 0.1);
        CHECK(run.tuner.feeding.feeders * run.tuner.feeding.batch <= 128 * MIB);
    }
    CHECK_EQUAL(settled(&run).feeders, 64);
    CHECK_EQUAL(settled(&run).batch, 2 * MIB);
}

TEST(a_smaller_batch_is_undone_if_launches_then_set_the_pace)
{
    struct run run = run_begin((struct script){
        .threads = 64, .read_rate = 1 * GB, .scan_rate = 0.5 * GB, .card_rate = 50 * GB, .latency = 0.008});
    run.tuner.limits.least.batch = MIB;
    run.tuner.limits.most_bytes = 128 * MIB;
    run_for(&run, 10);
    CHECK_EQUAL(settled(&run).feeders, 16);
    CHECK_EQUAL(settled(&run).batch, 8 * MIB);
}

TEST(a_slow_card_that_starts_with_every_thread_gives_most_of_them_back)
{
    struct run run = run_begin((struct script){
        .threads = 16, .read_rate = 1.4 * GB, .scan_rate = 2 * GB, .card_rate = 1 * GB, .is_forced = true});
    run.tuner.feeding = feeding_within((struct feeding){16, 8 * MIB}, MIB, 64 * MIB);
    CHECK_EQUAL(run.tuner.feeding.feeders, 16);
    CHECK_EQUAL(run.tuner.feeding.batch, 4 * MIB);
    run_for(&run, 5);
    CHECK_EQUAL(settled(&run).feeders, 3);
    CHECK_EQUAL(feeding_within((struct feeding){256, 8 * MIB}, MIB, 64 * MIB).feeders, 64);
}

TEST(a_card_that_one_feeder_fills_gives_the_others_back)
{
    struct run run = run_begin(
        (struct script){.threads = 8, .read_rate = 10 * GB, .scan_rate = 0.5 * GB, .card_rate = 3 * GB});
    run_for(&run, 2);
    CHECK_EQUAL(settled(&run).feeders, 1);
    CHECK_EQUAL(settled(&run).batch, 8 * MIB);
    CHECK(run_for(&run, 20) > 0.98);
}

TEST(batches_grow_on_a_card_that_small_ones_do_not_fill)
{
    struct run run = run_begin((struct script){
        .threads = 4, .read_rate = 10 * GB, .scan_rate = 1 * GB, .card_rate = 50 * GB, .latency = 0.008});
    run_for(&run, 2);
    CHECK_EQUAL(settled(&run).batch, 64 * MIB);
    CHECK(run_for(&run, 20) > 0.95);
}

TEST(batches_do_not_grow_on_a_slow_card_or_past_the_memory_allowed)
{
    struct script script = {
        .threads = 4, .read_rate = 10 * GB, .scan_rate = 0.01 * GB, .card_rate = 50 * GB, .latency = 0.2};
    struct run run = run_begin(script);
    run_for(&run, 60);
    CHECK_EQUAL(settled(&run).batch, 8 * MIB);
    script.threads = 256;
    script.latency = 0.04;
    run = run_begin(script);
    for (int step = 0; step < 300; step++) {
        run_for(&run, 0.1);
        CHECK(run.tuner.feeding.feeders * run.tuner.feeding.batch <= 512 * MIB);
    }
    CHECK(settled(&run).feeders * settled(&run).batch > 256 * MIB);
}

TEST(on_drawn_machines_with_noisy_costs_the_rate_comes_near_the_best)
{
    struct random random = {7};
    for (int machine = 0; machine < 200; machine++) {
        struct script script = {.threads = 1U << below(&random, 7),
                                .read_rate = (1 + below(&random, 12)) * GB,
                                .scan_rate = GB / 16 * (1U << below(&random, 9)),
                                .card_rate = GB / 2 * (1U << below(&random, 8)),
                                .latency = 0.001 * below(&random, 6),
                                .noise = 0.3};
        struct run run = run_begin(script);
        run_for(&run, 5);
        double share = run_for(&run, 30);
        CHECK_THAT(share > 0.8, "machine %d reached %.2f of its best, with %u feeders and batches of %zu MiB",
                   machine, share, settled(&run).feeders, settled(&run).batch / MIB);
    }
}

TEST(one_bad_period_does_not_cost_a_card_its_feeders)
{
    struct run run = run_begin(
        (struct script){.threads = 1, .read_rate = 10 * GB, .scan_rate = 1 * GB, .card_rate = 20 * GB});
    run_for(&run, 1);
    run.script.latency = 0.6;
    run_for(&run, 0.5);
    run.script.latency = 0;
    CHECK(run_for(&run, 1) > 0.95);
    CHECK_EQUAL(run.tuner.drops, 0);
}

TEST(a_slow_card_is_dropped_and_its_further_tries_cost_little)
{
    struct run run = run_begin(
        (struct script){.threads = 4, .read_rate = 10 * GB, .scan_rate = 2 * GB, .card_rate = 0.1 * GB});
    run_for(&run, 3);
    CHECK_EQUAL(run.tuner.feeding.feeders, 0);
    CHECK(strstr(run.tuner.reason, "it was dropped, because it carried 100 MB/s") != NULL);
    CHECK(run_for(&run, 300) > 0.99);
    CHECK(run.tuner.drops > 3 && run.seconds_on_card < 6);
}

TEST(a_dropped_card_is_taken_up_again_once_it_is_free)
{
    struct run run = run_begin(
        (struct script){.threads = 16, .read_rate = 4 * GB, .scan_rate = 0.5 * GB, .card_rate = 0.2 * GB});
    run_for(&run, 3);
    CHECK_EQUAL(run.tuner.drops, 1);
    run.script.card_rate = 25 * GB;
    run_for(&run, 10);
    CHECK(run_for(&run, 10) > 0.9);
}

TEST(under_always_a_card_is_never_dropped_and_is_still_filled)
{
    struct script script = {
        .threads = 16, .read_rate = 2 * GB, .scan_rate = 8 * GB, .card_rate = 0.1 * GB, .is_forced = true};
    struct run run = run_begin(script);
    run_for(&run, 60);
    CHECK_EQUAL(settled(&run).feeders, 3);
    CHECK_EQUAL(run.tuner.drops, 0);
    run.script.card_rate = 20 * GB;
    run_for(&run, 20);
    CHECK(settled(&run).feeders >= 10);
}

TEST(want_of_memory_sets_limits_that_later_moves_keep_to)
{
    struct run run = run_begin((struct script){
        .threads = 16, .read_rate = 10 * GB, .scan_rate = 1 * GB, .card_rate = 90 * GB, .latency = 0.008});
    run_for(&run, 3);
    CHECK(!tuner_shrink_batch(&run.tuner, 8 * MIB));
    CHECK(tuner_shrink_batch(&run.tuner, 32 * MIB));
    tuner_limit_feeders(&run.tuner, 2);
    run_for(&run, 20);
    CHECK_EQUAL(settled(&run).feeders, 2);
    CHECK_EQUAL(settled(&run).batch, 16 * MIB);
}

static size_t fill_after_batches(double card_rate)
{
    struct feeding first = {1, 8 * MIB};
    struct tuner tuner = tuner_create((struct feeding_limits){
        .first = first, .least = first, .most = first, .first_fill = 128 * KIB, .most_bytes = 512 * MIB});
    for (int i = 0; i < 10; i++) {
        size_t size = MIN(tuner.fill, first.batch);
        double seconds = (double)size / card_rate;
        tuner_note_batch(&tuner, (struct feeding_cost){1, size, seconds, seconds}, 1, 1 / GB, 0);
    }
    return MIN(tuner.fill, first.batch);
}

TEST(a_card_gets_full_batches_only_once_it_has_been_quick_with_small_ones)
{
    CHECK_EQUAL(fill_after_batches(10 * GB), 8 * MIB);
    CHECK_EQUAL(fill_after_batches(1e7), 512 * KIB);
    CHECK_EQUAL(fill_after_batches(1e6), 128 * KIB);
}

static uint64_t forecast(struct work_done done, struct work_known known)
{
    return (uint64_t)(seconds_to_come(&done, &known) + 0.5);
}

TEST(the_forecast_counts_all_the_work_that_is_known)
{
    const struct work_done plain = {.seconds = 1, .bytes = 1000, .files = 10, .stored_bytes = 1000},
                           compressed = {.seconds = 1, .bytes = 1000, .files = 10, .stored_bytes = 100},
                           begun = {.seconds = 1, .bytes = 1000, .files = 1, .stored_bytes = 5000},
                           piped = {.seconds = 7, .bytes = 1000, .files = 1};
    CHECK_EQUAL(forecast(plain, (struct work_known){.stored_bytes = 51000, .files_waiting = 20}), 50);
    CHECK_EQUAL(forecast(plain, (struct work_known){.files_waiting = 200}), 20);
    CHECK_EQUAL(forecast(compressed, (struct work_known){.stored_bytes = 5100}), 50);
    CHECK_EQUAL(forecast(begun, (struct work_known){.left_in_input = 4000}), 4);
    CHECK_EQUAL(forecast(begun, (struct work_known){.left_in_input = 4000, .stored_bytes = 15000}), 14);
    CHECK_EQUAL(forecast(begun, (struct work_known){.stored_bytes = 5000}), 4);
    CHECK_EQUAL(forecast(piped, (struct work_known){0}), 7);
}
