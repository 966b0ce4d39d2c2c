/* Lets the text choose among up to three strategies that all give the same answer. The text is searched a
 * slice at a time. Each slice is timed, and the strategy that has lately been cheapest gets the next one.
 *
 * The text may change, so the others get a short trial now and then. After each trial that it loses, a
 * strategy waits twice as long for the next, so all trials together take a small share of the time. The wait
 * ends early if the best's cost rises by half. A strategy is never tried if even its floor, its least cost on
 * any text, would not win. A DFA whose cost is falling as it learns gets more trials, and the more the
 * further its floor is below the best's cost.
 *
 * A strategy whose cost depends on its hits has no upper bound, so it also has a budget within a slice. Once
 * past the budget it stops at the start of a line, and a strategy with a bounded cost goes on from there. The
 * matchers that it builds at its hits, and keeps, are not counted, or it would be given up before it was
 * warm.
 *
 * For example, take literals that cost 0.1 ns a byte, and bit streams with a floor of 0.3 and a cost of 1.
 * The bit streams are not even built. Then the text fills with the literals, and they cost 20. Within one
 * slice they pass their budget and stop, and the bit streams take over. The literals are tried again after 2,
 * 4, 8 and more times what their last trial took, and take the search back when the text has changed again.
 *
 * The chooser never reads the clock. Each call is given the time, in nanoseconds, so tests can script it. Its
 * constants are in base/tuning.h. */
#ifndef GPUGREP_MATCH_PLAN_CHOOSER_H
#define GPUGREP_MATCH_PLAN_CHOOSER_H

#include "base/bytes.h"
#include "base/tuning.h"
#include "match/plan/clock.h"

/* All that the chooser knows of a strategy is how its cost behaves. It has at most one of each kind. */
enum cost_kind {
    COST_PER_HIT, /* grows with the hits, without bound: literals */
    COST_LEARNT,  /* bounded, and falls as it learns the text: a lazy DFA */
    COST_FIXED,   /* bounded, whatever the text: bit streams */
    COST_KINDS,
};

/* A cost is nanoseconds for a byte. */
struct cost_record {
    bool is_offered;
    double floor;
    double cost, worst; /* as measured of late; 0 until then */
    double retry_at;    /* the chooser's `spent` at which its next trial is due */
    double lost_to;     /* the best cost at the end of its last slice */
    unsigned losses;
    size_t length; /* of its next slice */
};

/* All zero has no strategy. It belongs to one thread. */
struct chooser {
    struct cost_record records[COST_KINDS];
    enum cost_kind best;
    double spent;     /* by the best of the moment */
    bool was_stopped; /* the last slice passed its budget */
    unsigned shift;   /* all lengths are shorter by this many bits */
};

struct slice {
    struct chooser *chooser;
    enum cost_kind kind;
    size_t length; /* that is suggested */
    double started;

    /* The caller sets these before it ends the slice. */
    bool has_learnt; /* some of the time went into what makes later slices cheaper */
    bool is_sample;  /* it decided nothing, so the same bytes will be searched again */
    double deferred; /* time that its candidates will take later */

    /* For the budget. */
    bool was_stopped;
    double checked;
    size_t checked_at;
    unsigned effort, strikes;
    uint64_t least;    /* the time that its hits so far would take with everything built */
    uint64_t building; /* the most of its time that may have gone into what is kept */
};

static inline struct chooser chooser_create(const struct clock *clock)
{
    return (struct chooser){.shift = clock->seed ? SCRIPTED_SHIFT : 0};
}

/* The first to be offered starts. `setup` is roughly the time that it takes to build. */
void chooser_offer(struct chooser *chooser, enum cost_kind kind, double floor, double setup);
/* For a strategy that could not be built. Another must be left. */
void chooser_withdraw(struct chooser *chooser, enum cost_kind kind);

struct slice slice_begin(struct chooser *chooser, double now);
/* Leaves the time so far out of the strategy's cost, because it went into building. */
void slice_restart(struct slice *slice, double now);

/* A strategy that is on trial may be thousands of times too slow, and cannot stop within a line. So if the
 * last of its `lines` is longer than the slice, this returns the start of that line to time it on, and the
 * slice becomes a sample. Otherwise it returns no text. */
struct text slice_sample(struct slice *slice, struct text lines, int terminator);

/* Call at each hit, with the bytes that it took to verify and the bytes of automata that it built. Returns
 * whether it is time to check the budget. */
static inline bool slice_note_hit(struct slice *slice, size_t reading, size_t built)
{
    slice->least += EFFORT_OF_A_HIT + reading;
    slice->building += EFFORT_OF_A_BYTE_BUILT * built;
    slice->effort += EFFORT_OF_A_HIT + (unsigned)MIN(reading + built, EFFORT_BETWEEN_CHECKS);
    return slice->effort >= (unsigned)EFFORT_BETWEEN_CHECKS >> slice->chooser->shift;
}

/* Whether the strategy is to stop, `done` bytes into the slice. */
bool slice_must_stop(struct slice *slice, size_t done, double now);
void slice_end(struct slice *slice, size_t done, double now);

#endif
