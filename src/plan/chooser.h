/* Lets the text choose. A group of patterns has a few strategies, all of which give the same answer, and a
 * text is searched a slice at a time. The clock says what each strategy costs, and the cheapest gets the next
 * slice.
 *
 * The others get a short trial now and then, for the text may change. A trial is put off until many times its
 * cost has been spent, so all trials together take a small share of the time. A strategy whose cost depends
 * on its hits also has a budget within the slice. Once past that it stops at a line's start, and one whose
 * cost is bounded goes on from there.
 *
 * The matchers that the literals build at their hits, and keep, are no part of their cost, or they would be
 * given up before they were warm. */
#ifndef GPUGREP_PLAN_CHOOSER_H
#define GPUGREP_PLAN_CHOOSER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum strategy {
    BY_LITERALS, /* PFAC finds literals and pieces, and each hit is verified */
    BY_DFA,
    BY_BITSTREAMS,
    STRATEGY_COUNT,
};

/* Times are in nanoseconds, and costs are those for a byte. */
struct strategy_record {
    bool is_usable;
    double floor; /* its least cost on any text */
    double cost;  /* as measured; 0 until then */
    double worst;
    double retry_at; /* a total of time spent */
    unsigned trials;
    size_t step; /* the length of its next slice */
};

/* All zero has no strategy. It belongs to one thread. */
struct chooser {
    struct strategy_record records[STRATEGY_COUNT];
    enum strategy best;
    double spent; /* by the best of the moment */
    bool was_stopped;
    uint64_t seed; /* if not 0, choices are drawn from this instead, so that tests meet every hand-over */
};

struct slice {
    struct chooser *chooser;
    enum strategy strategy;
    size_t length; /* that is suggested */
    double started, checked;
    size_t checked_at;
    unsigned effort, strikes;
    uint64_t least;    /* that its hits so far would take with everything built */
    uint64_t building; /* the most of its time that may have gone into what is kept */
    bool has_learnt;   /* set if some of its time went into what makes later slices cheaper */
};

/* The first to be offered starts. `setup` is roughly what it takes to build. */
void chooser_offer(struct chooser *chooser, enum strategy strategy, double floor, double setup);

/* For one that turned out not to work. Another must be left. */
void chooser_withdraw(struct chooser *chooser, enum strategy strategy);

/* Whether a strategy could take over from one that stops. */
static inline bool chooser_has_rival(const struct chooser *chooser)
{
    return chooser->records[BY_BITSTREAMS].is_usable;
}

struct slice slice_begin(struct chooser *chooser);

/* Whether the slice is only there to find out a cost. */
static inline bool slice_is_trial(const struct slice *slice)
{
    return slice->strategy != slice->chooser->best && !slice->chooser->was_stopped;
}

/* Leaves the time so far out of the strategy's cost: it went into building. */
void slice_restart(struct slice *slice);

bool slice_check_budget(struct slice *slice, size_t done);

/* Call at each hit, with the bytes of the slice that are behind, about how many a hit reads, and how many
 * bytes of automata have been built since the last. */
static inline bool slice_is_over_budget(struct slice *slice, size_t done, size_t reading, size_t built)
{
    enum { HIT = 32, BUILDING_A_BYTE = 8, BETWEEN_CHECKS = 16 << 10 };
    slice->least += HIT + reading;
    slice->building += BUILDING_A_BYTE * built;
    slice->effort += HIT + (unsigned)(reading + built < BETWEEN_CHECKS ? reading + built : BETWEEN_CHECKS);
    return slice->effort >= BETWEEN_CHECKS && slice_check_budget(slice, done);
}

/* `deferred` is time that the slice will cost later. */
void slice_end(struct slice *slice, size_t done, bool was_stopped, double deferred);

/* Ends a trial that read `length` bytes and decided nothing. */
void slice_end_sample(struct slice *slice);

#endif
