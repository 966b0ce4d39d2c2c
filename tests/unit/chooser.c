/* The chooser's policy, against scripted costs. Time is whatever the script says that each slice took. */
#include "match/plan/chooser.h"

#include <time.h>

#include "base/system.h"
#include "check.h"

enum { HIT_SPACING = 16 };

struct script {
    struct chooser chooser;
    double now;
    double costs[COST_KINDS]; /* nanoseconds a byte */
    double bytes[COST_KINDS], time[COST_KINDS];
    unsigned slices[COST_KINDS], stops;
};

static struct script script_with(double literals, double dfa, double bitstreams)
{
    struct script script = {chooser_create(&(struct clock){0}), .costs = {literals, dfa, bitstreams}};
    chooser_offer(&script.chooser, COST_PER_HIT, 0, 0);
    chooser_offer(&script.chooser, COST_FIXED, 0.3, SETUP);
    chooser_offer(&script.chooser, COST_LEARNT, DFA_FLOOR, SETUP);
    return script;
}

/* Literals are asked about their budget as a collector would ask. */
static size_t run_slice(struct script *script)
{
    struct slice slice = slice_begin(&script->chooser, script->now);
    double started = script->now, cost = script->costs[slice.kind];
    size_t done = 0;
    while (done < slice.length) {
        done = slice.kind == COST_PER_HIT && cost > 1 ? done + HIT_SPACING : slice.length;
        script->now = started + (double)done * cost;
        if (done < slice.length && slice_note_hit(&slice, (size_t)cost * HIT_SPACING, 0) &&
            slice_must_stop(&slice, done, script->now))
            break;
    }
    slice_end(&slice, done, script->now);
    script->bytes[slice.kind] += (double)done;
    script->time[slice.kind] += script->now - started;
    script->slices[slice.kind]++;
    script->stops += slice.was_stopped;
    return done;
}

/* Returns the mean cost. The counts are of this text alone. */
static double run_text(struct script *script, size_t length)
{
    *script = (struct script){
        script->chooser, script->now, {script->costs[0], script->costs[1], script->costs[2]}, .stops = 0};
    double started = script->now;
    size_t done = 0;
    while (done < length)
        done += run_slice(script);
    return (script->now - started) / (double)done;
}

TEST(a_strategy_whose_floor_cannot_win_is_never_tried)
{
    struct script script = script_with(0.1, 1, 1);
    run_text(&script, 1000 * MIB);
    CHECK_EQUAL(script.slices[COST_FIXED] + script.slices[COST_LEARNT], 0);
}

TEST(a_small_text_does_not_pay_for_building_a_rival)
{
    struct script script = script_with(2, 1, 0.4);
    run_text(&script, 16 * KIB);
    CHECK_EQUAL(script.slices[COST_FIXED] + script.slices[COST_LEARNT], 0);
}

/* Each strategy also gets its first trials, however dear they turn out. */
TEST(whichever_strategy_is_cheapest_gets_the_text_and_later_trials_cost_under_a_twentieth)
{
    static const double costs[] = {0.6, 1.1, 4, 30, 2000};
    for (size_t i = 0; i < 125; i++) {
        double literals = costs[i % 5], dfa = costs[i / 5 % 5], bitstreams = costs[i / 25];
        struct script script = script_with(literals, dfa, bitstreams);
        double least = MIN(literals, MIN(dfa, bitstreams)), mean = run_text(&script, 200 * MIB);
        CHECK_THAT(mean < 1.05 * least + 2.0 * LONGEST_TRIAL * (literals + dfa + bitstreams) / (200 << 20),
                   "costs %g, %g and %g gave %g", literals, dfa, bitstreams, mean);
    }
}

TEST(literals_that_turn_dear_are_stopped_within_their_slice_and_take_the_text_back_later)
{
    struct script script = script_with(0.1, 3, 1);
    run_text(&script, 100 * MIB);
    script.costs[COST_PER_HIT] = 500;
    run_text(&script, MIB);
    CHECK(script.stops > 0);
    CHECK_THAT(script.bytes[COST_PER_HIT] < 32 * 1024, "they went on for %g bytes",
               script.bytes[COST_PER_HIT]);
    CHECK(run_text(&script, 100 * MIB) < 1.1);
    script.costs[COST_PER_HIT] = 0.1;
    run_text(&script, 1000 * MIB);
    CHECK(script.chooser.best == COST_PER_HIT && run_text(&script, 100 * MIB) < 0.11);
}

TEST(one_slice_in_which_the_thread_did_not_run_does_not_unseat_the_best)
{
    struct script script = script_with(20, 3, 1);
    run_text(&script, 100 * MIB);
    struct slice slice;
    while ((slice = slice_begin(&script.chooser, script.now)).kind != COST_FIXED)
        run_slice(&script);
    slice_end(&slice, slice.length, script.now += 1e9);
    CHECK(script.chooser.best == COST_FIXED);
}

TEST(a_steady_loser_is_tried_ever_more_seldom)
{
    struct script script = script_with(20, 2, 1);
    run_text(&script, 2 * MIB);
    unsigned early = script.slices[COST_LEARNT];
    run_text(&script, 100 * MIB);
    run_text(&script, 2 * MIB);
    CHECK_THAT(early >= 4 && script.slices[COST_LEARNT] <= 1, "%u trials, and then %u", early,
               script.slices[COST_LEARNT]);
}

TEST(a_dfa_that_is_still_learning_gets_the_trials_that_it_needs_to_win)
{
    for (int says_so = 0; says_so < 2; says_so++) {
        struct script script = script_with(50, 400, 4);
        for (size_t done = 0; done < 24 * MIB;) {
            struct slice slice = slice_begin(&script.chooser, script.now);
            script.now += (double)slice.length * script.costs[slice.kind];
            slice.has_learnt = says_so && slice.kind == COST_LEARNT;
            if (slice.kind == COST_LEARNT)
                script.costs[COST_LEARNT] = MAX(script.costs[COST_LEARNT] * 0.9, 1);
            slice_end(&slice, slice.length, script.now);
            done += slice.length;
        }
        CHECK_EQUAL(script.chooser.best, says_so ? COST_LEARNT : COST_FIXED);
    }
}

/* The DFA's first trial is dear, and then it stays at `share` of that cost however much it learns. */
static double share_of_time_lost_on_learning(double best, double share)
{
    struct script script = script_with(1000, 5000, best);
    double lost = 0;
    while (script.now < 2e9) {
        struct slice slice = slice_begin(&script.chooser, script.now);
        double time = (double)slice.length * script.costs[slice.kind];
        slice.has_learnt = slice.kind == COST_LEARNT;
        if (slice.has_learnt) {
            script.costs[COST_LEARNT] = 5000 * share;
            lost += time;
        }
        slice_end(&slice, slice.length, script.now += time);
    }
    return lost / script.now;
}

TEST(a_dfa_that_learns_for_ever_gets_little_time_once_it_stops_improving)
{
    CHECK(share_of_time_lost_on_learning(30, 0.4) < 0.03);
    CHECK(share_of_time_lost_on_learning(30, 0.1) < 0.03);
    CHECK(share_of_time_lost_on_learning(1, 0.1) < 0.03);
}

TEST(the_clock_counts_the_time_that_its_thread_runs_and_not_the_time_that_it_waits)
{
    struct clock clock = {0};
    double started = clock_read(&clock), ran = thread_seconds();
    for (int i = 0; i < 3; i++) {
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
        for (double until = thread_seconds() + 0.002; thread_seconds() < until;)
            continue;
        clock_read(&clock);
    }
    double counted = (clock_read(&clock) - started) / 1e9;
    CHECK(counted > 0.005 && counted < thread_seconds() - ran + 0.01);
}

TEST(a_rise_in_the_best_cost_ends_a_long_wait_for_a_trial)
{
    struct script script = script_with(50, 400, 3);
    run_text(&script, 200 * MIB);
    for (unsigned trials = script.slices[COST_PER_HIT]; script.slices[COST_PER_HIT] == trials;)
        run_slice(&script);
    script.costs[COST_PER_HIT] = 1;
    script.costs[COST_FIXED] = 6;
    run_text(&script, 2 * MIB);
    CHECK(script.bytes[COST_FIXED] < 0.5 * MIB);
}

TEST(a_strategy_that_is_withdrawn_is_never_chosen_again)
{
    struct script script = script_with(20, 3, 1);
    run_text(&script, 10 * MIB);
    chooser_withdraw(&script.chooser, COST_FIXED);
    CHECK(run_text(&script, 100 * MIB) < 3.2);
    CHECK_EQUAL(script.slices[COST_FIXED], 0);
}

TEST(a_trial_on_a_long_line_is_made_on_a_sample_and_another_strategy_goes_next)
{
    static uint8_t line[1 << 20];
    struct script script = script_with(20, 3000, 30);
    struct slice slice;
    while ((slice = slice_begin(&script.chooser, script.now)).kind != COST_LEARNT)
        run_slice(&script);
    struct text sample = slice_sample(&slice, (struct text){line, sizeof line}, '\n');
    CHECK(sample.bytes == line && sample.length == slice.length && slice.length <= LONGEST_TRIAL);
    slice_end(&slice, sample.length, script.now += 3000 * (double)sample.length);
    CHECK(slice_begin(&script.chooser, script.now).kind != COST_LEARNT);
}
