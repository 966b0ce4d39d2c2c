/* A strategy is one way of finding where a group of patterns may match in a window. It tells a collector what
 * it found, and the collector decides what that means: a marked line, a count, or a match in raw bytes.
 *
 * Every strategy tells the collector of every place where one of its patterns matches, and may tell it of
 * other places too. So the choice of strategy changes the time and never the result. */
#ifndef GPUGREP_MATCH_STRATEGY_STRATEGY_H
#define GPUGREP_MATCH_STRATEGY_STRATEGY_H

#include "match/verify/addresses.h"
#include "match/verify/matcher.h"

/* Where a pattern's last match ended, in the input: its next may not start earlier. */
struct resume_point {
    uint32_t pattern;
    uint64_t offset;
    bool is_wide; /* it is for an indicator's matches in UTF-16LE, which go apart from its others */
};

struct resume_points {
    struct resume_point *items;
    size_t count, capacity;
};

struct wanted {
    uint32_t count;
    uint64_t first, last; /* where in the input they may start */
};

/* Says which more matches of a pattern are wanted in the raw bytes from an offset on. The search may then
 * leave out the others. It is the first member of a larger struct. */
struct quota {
    struct wanted (*matches_wanted)(struct quota *quota, uint32_t pattern, uint64_t offset);
    /* If a window is all of its input, this is first told the only patterns that may match in it. */
    void (*foresee)(struct quota *quota, const struct ids *patterns);
};

/* The part of an input that is searched in one go. Its text has margins, and is one of three things: whole
 * lines; a piece of a long line, with a terminator put on each side; or raw bytes. Where it is cut out of
 * something longer, it has context on both sides of its `starts`, and only the matches that start there are
 * its own. */
struct window {
    struct text text;
    struct span starts;
    uint64_t offset; /* of the text in the input */
    bool is_ascii;   /* it is known to be */
    bool is_revisit; /* it has been searched before, so --stats does not count it again */
    bool is_whole;   /* it is all of its input */
    bool is_cut;     /* its raw bytes have only the near context after the starts */
    bool is_nowhere; /* it stands for many places, so neither --align nor a signature's offset applies */
    bool wants_only_indicators;         /* and addresses, in raw bytes */
    const struct resume_points *resume; /* of raw bytes; may be NULL */
    struct quota *quota;                /* likewise */
};

static inline struct window window_of_lines(struct text text, bool is_ascii)
{
    return (struct window){.text = text, .starts = {0, text.length}, .is_ascii = is_ascii};
}

/* It is the first member of a larger struct. Positions are in the window's text. A function that returns a
 * position says, as a listener does, where the scan is to go on. */
struct collector {
    struct listener literals; /* hears of the literals of the plan, in rising order within a slice */
    /* The line that ends here has a letter in a form that the literals do not spell. */
    void (*other_form)(struct collector *collector, size_t line_end);
    /* A unit's automaton hit; `id` is an enum automaton_hit. */
    size_t (*unit_hit)(struct collector *collector, const struct unit *unit, size_t position, uint32_t id);
    /* Nothing has been ruled out here for the unit. */
    void (*anywhere)(struct collector *collector, const struct unit *unit, struct span part);
    /* One pattern's bits for `length` bytes from `base`. Returns whether they settled a line. */
    bool (*bits)(struct collector *collector, const struct bitstream_match *match, size_t base,
                 size_t length);
    void (*address)(struct collector *collector, const struct found_address *address);
    /* In raw bytes, a device's verifier found a match of this length. If that is 0, one may start here. */
    void (*start)(struct collector *collector, uint32_t pattern, size_t position, uint32_t length);
    /* Whether any of the unit's patterns is wanted in the window. It is asked once the literals have been
     * sought. NULL if all always are. */
    bool (*wants_unit)(struct collector *collector, const struct unit *unit);
    /* Whether nothing more can be learnt of these bytes. It is asked before each slice. */
    bool (*is_settled)(struct collector *collector, struct span part);

    struct cache *cache;
    struct window window;
    size_t overhang;     /* how far after a match's start its literal, or its automaton's hit, can be */
    size_t horizon;      /* nothing is wanted from here on; the collector may bring it nearer */
    bool is_beside_text; /* most of the time goes into printing lines */
    bool wants_every_pattern;
    struct slice slice;
    struct span part; /* the starts that the slice is for. If it is stopped, the collector moves the end. */
    size_t stopped_at;
};

/* For a strategy whose hits come after the starts: the bytes to scan. It lengthens a part that would be
 * mostly overhang. */
static inline struct span reach_of_part(struct collector *collector)
{
    struct span *part = &collector->part;
    part->end = MAX(part->end, MIN(part->start + 4 * collector->overhang, collector->horizon));
    return (struct span){part->start, MIN(part->end + collector->overhang, collector->window.text.length)};
}

/* A state belongs to one thread. */
struct strategy {
    const char *name; /* in --stats */
    enum cost_kind kind;
    /* Returns NULL if the strategy cannot take the unit's patterns. The unit must outlive the state. */
    void *(*build)(struct cache *cache, const struct unit *unit, struct shared_state *shared);
    /* Searches the collector's part. */
    void (*scan)(void *state, struct collector *collector);
    /* Runs over some of a line, only to be timed. NULL if it can stop within a slice, or has no rival. */
    void (*sample)(void *state, struct collector *collector, struct text text);
    void (*free)(void *state);
};

extern const struct strategy literal_strategy, bitstream_strategy, dfa_strategy, table_strategy,
    address_strategy;

/* These parts of one strategy serve another too. */
void scan_by_dfa(struct collector *collector, const struct unit *unit, struct span part);
/* Tells the collector of the addresses at a device's hits, which are in order. */
void take_address_hits(struct collector *collector, const struct hit *hits, size_t count);
/* Lists the ends of the lines in the collector's part that need its `other_form`. */
void find_other_forms(struct collector *collector, struct pfac_tuning *tuning, struct ids *line_ends);

#endif
