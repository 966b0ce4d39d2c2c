/* The constants of every choice that trades time and cannot change a result.
 *
 * Three rules make those choices. The chooser (match/plan/chooser.h) goes by the clock, and picks among ways
 * of searching a slice of about 0.2 ms. Work that is too brief to time is counted instead: PFAC's filters are
 * picked by counted cycles (match/prefilter/filter.c), and a short cut that does not help is dropped by
 * back-off (below). The finder's budget (match/verify/finder.h) is a bound that keeps the time linear.
 *
 * A value that is marked "tuned" was set by timing the searches of docs/performance.md. The others say what
 * they follow from. Times are in nanoseconds, and a cost is a time for one byte of text. */
#ifndef GPUGREP_BASE_TUNING_H
#define GPUGREP_BASE_TUNING_H

#include <stdbool.h>
#include <stddef.h>

/* The chooser's slices. */
#define SLICE_TIME 2e5 /* a reading of the clock takes about 25, so two are lost in this */
enum {
    FIRST_SLICE = 4 << 10,      /* a page, so that a small file is one slice */
    FIRST_LEARNING_SLICE = 256, /* tuned: a DFA may take microseconds for each of its first states */
    LONGEST_TRIAL = 16 << 10,   /* two blocks of bit streams */
    LONGEST_SLICE = 1 << 20,    /* SLICE_TIME at the speed of memory */
    SLICE_GROWTH = 2,           /* so that a wrong cost wastes no more than all earlier slices took */
    SCRIPTED_SHIFT = 8, /* under a seed lengths are 256 times shorter, so short texts have many slices */
};

/* The clock asks the kernel for its thread's time, which takes about 300, at most this often. */
#define TIME_BETWEEN_ASKING 1.5e5

/* The chooser's costs. All are tuned. */
#define USUAL_OVER_FLOOR 4 /* the guess at a cost that has not been measured */
#define STEEPEST_RISE 2    /* of a cost in one slice, since the thread may just not have been running */
#define FADING 0.98 /* of the worst cost in each slice, so that only recent progress counts as learning */
#define WEIGHT_OF_A_FALL 0.5
#define WEIGHT_OF_A_RISE 0.25

/* The chooser's trials. All are tuned. */
#define WAIT_FOR_SETUP 4   /* a strategy is built once this many times its setup has been spent on others */
#define CHEAP_TRIAL 3e6    /* a first trial that took less is repeated at once, with warm caches */
#define SIGN_OF_CHANGE 1.5 /* a rise of the best cost that makes a trial due at once */
#define WARMED_UP 0.5      /* a strategy that has learnt its way down to this share of its worst cost... */
#define WAIT_WHILE_LEARNING 1.5 /* ...waits only this many times as long as its trial took... */
#define GREAT_GAIN 32      /* ...if the best costs this many times its floor, and else longer in proportion */
#define STILL_LEARNING 0.9 /* below this share, losing by far is not held against it */
#define LONGEST_WAIT_FOR_LOSING 8 /* the most by which losing by far multiplies a wait */
#define FAR_MORE_EXPERIENCE                                                                                  \
    4 /* a thread takes over the choices of one that has spent this many times as long */
enum { MOST_DOUBLINGS = 6 }; /* of a wait, so a steady loser takes 1/64 of the time or less */

/* The budget of a strategy whose cost depends on its hits. Effort is in rough nanoseconds. All are tuned. */
#define OVER_BUDGET 3 /* times the cost of the strategy that would take over */
enum { EFFORT_OF_A_HIT = 32, EFFORT_OF_A_BYTE_BUILT = 8, EFFORT_BETWEEN_CHECKS = 16 << 10, STRIKES = 2 };

/* The least cost and the setup time of the automata. They only say when a trial is worth making. All are
 * tuned. */
#define BITSTREAM_FLOOR 0.06
#define BITSTREAM_FLOOR_A_PATTERN 0.002
#define REWRITING_FLOOR 0.25 /* of bit streams, for the multibyte text that multibyte patterns are for */
#define DFA_FLOOR 0.5
#define SETUP 2e4
#define BITSTREAM_SETUP_A_BYTE 150 /* of the patterns */
#define DFA_SETUP_A_BYTE 400       /* with its first states */
/* The same, for finding where one pattern's matches start. A DFA has only one stream to run there. */
#define STARTS_FLOOR_A_STATE 2e-3
#define STARTS_DFA_FLOOR 1.5
#define STARTS_SETUP_A_STATE 500
/* The same, for finding the spans of all regexes with one DFA. In a line it may take OVER_BUDGET times what
 * the cursors would, and this much more for its new states. */
#define JOINT_FLOOR 2
#define JOINT_SPARE_TIME 1e5
/* What a candidate in raw bytes will take to verify, after its slice has ended. */
enum { CANDIDATE_TIME = 100, START_TIME = 2 };

/* What a new thread costs, mostly in page faults for 256 KiB of buffer. A few start without waiting. */
#define THREAD_SETUP 5e5
enum { FIRST_THREADS = 4 };

/* PFAC's filters. Costs are in cycles, from the instructions and cache misses of each step. */
enum {
    BLOCKS_A_FILTER_CHOICE = 8,
    LISTING_CYCLES = 12, /* for each candidate */
    WALK_CYCLES = 60,
    COMPARING_CYCLES = 40,
    STEP_CYCLES = 8,
    UNFILTERED_CYCLES = 12, /* for each position and tier, besides the look-up */
};
/* At each choice, the cost of a filter that is not in use fades by these, so it gets another try. Tuned. */
#define FILTER_FORGETTING 0.999F
#define FILTER_FADING 0.02F
#define UNFILTERED_FORGETTING 0.995

/* The gate looks at this many bytes after a stretch, which is about ten lines of a log. Its steps double up
 * to a length at which those looks are 3% of the text. */
enum { GATE_SAMPLE = 1024, GATE_LONGEST_STEP = 32 << 10 };

/* The finder's budget, in steps of a DFA. A step of a list of threads takes about as long as 24 of those. */
enum { FINDER_STEPS_A_BYTE = 24, FINDER_SPARE_STEPS = 1024 };

/* Back-off: a short cut that has not helped 16 times running is tried only 16 times in every 1,024, so it
 * wastes under 2% of the calls. The caller clears `streak` whenever the short cut helps. */
static inline bool is_backing_off(size_t *streak)
{
    enum { LONG_STREAK = 16, PERIOD = 1024 };
    return (*streak)++ % PERIOD >= LONG_STREAK;
}

#endif
