/* A DFA that is built as the text calls for it, on a CPU, by one thread. A whole DFA can have exponentially
 * many states, but a text visits few of them.
 *
 * A state stands for the set of the program's instructions that wait for the next character. It has a row in
 * one table, with a column for each class of characters. Every entry starts as LAZY_UNKNOWN. The first time
 * that the text needs an entry, lazy_dfa_step simulates the program for that one character, looks the new set
 * up among the known states, and stores the result. From then on that step is one load.
 *
 * For example, `ab+c` starts in the state {}. On the text "abbc" it builds {b}, then {b, c}, finds that the
 * second b leads to {b, c} again, and builds {match}. The other entries of those rows stay unknown.
 *
 * An assertion such as \b needs the characters on both sides. So a state also has the context of the last
 * character, and a match shows one character late: the entry that consumes the character after it, or the end
 * of the line, has the flag LAZY_MATCH.
 *
 * It reads characters, not bytes, so it is exact in UTF-8. A multibyte character is decoded and sorted into a
 * class when it is first seen, and the rows grow wider if that class is new.
 *
 * The states have a memory budget. When it is spent, all of them are flushed, and they are built again as
 * needed. So the time stays linear, but if flushes come after only a few bytes for each state, the DFA is
 * "thrashing" and slower than an NFA. Its user may then hand the work to srnfa.
 *
 * Only the lazy_dfa files touch its fields. They are in this header so that the hot loops can be inlined. */
#ifndef GPUGREP_MATCH_ENGINE_LAZY_DFA_H
#define GPUGREP_MATCH_ENGINE_LAZY_DFA_H

#include "base/simd/simd.h"
#include "match/automaton/wide_columns.h"
#include "match/engine/engine.h"

/* An entry is a row's offset and these flags. */
#define LAZY_MATCH 0x80000000U
#define LAZY_DEAD 0x40000000U /* nothing more can match in this line */
#define LAZY_UNKNOWN 0xffffffffU
#define LAZY_FLAGS (LAZY_MATCH | LAZY_DEAD)

enum lazy_goal {
    LAZY_SEARCH,    /* the matches from a place on */
    LAZY_ANCHORED,  /* those that start there */
    LAZY_PREFERRED, /* the same, but a match ends those that Perl likes less, so the last is its choice */
    LAZY_GOALS,
};

struct lazy_dfa {
    uint16_t column_of[256];
    struct ids rows;
    uint32_t stride, end_column;
    uint32_t starts[LAZY_GOALS][CONTEXT_COUNT];

    const struct program *program;
    const struct charsets *charsets;
    struct byte_classes classes;
    struct intern states, wide_classes;
    struct wide_columns *wide; /* NULL until a multibyte character is met */
    struct closure closure;
    struct ids key;
    uint64_t *unordered;        /* scratch: a bit for each instruction, all clear between steps */
    struct byteset first_bytes; /* of the matches that are not empty */
    struct byteset alphabet;    /* all that a match can hold */
    bool only_at_line_start;
    size_t budget;

    unsigned flushes; /* every entry held from before a flush is void */
    size_t scanned;   /* bytes since the last flush */
    bool thrashing;   /* the last flush came after only a few bytes a state */
};

/* The program and the sets must outlive it. */
struct lazy_dfa *lazy_dfa_create(const struct program *program, const struct charsets *charsets);
void lazy_dfa_free(struct lazy_dfa *dfa);
size_t lazy_dfa_memory(const struct lazy_dfa *dfa);

/* It changes whenever the DFA's memory does, and costs less to ask. */
static inline size_t lazy_dfa_size(const struct lazy_dfa *dfa)
{
    return dfa->rows.count + (dfa->wide ? dfa->wide->memory : 0);
}

/* It grows while the DFA learns steps that it will keep. */
static inline size_t lazy_dfa_learnt(const struct lazy_dfa *dfa)
{
    return dfa->flushes ? 0 : dfa->rows.count;
}

static inline bool lazy_dfa_is_thrashing(const struct lazy_dfa *dfa)
{
    return dfa->thrashing;
}

/* Whether a match that is not empty can start with the byte. */
static inline bool lazy_dfa_may_start(const struct lazy_dfa *dfa, uint8_t byte)
{
    return byteset_has(&dfa->first_bytes, byte);
}

/* Whether a match can have the byte anywhere. */
static inline bool lazy_dfa_may_hold(const struct lazy_dfa *dfa, uint8_t byte)
{
    return byteset_has(&dfa->alphabet, byte);
}

/* A search under way along one line. */
struct lazy_run {
    struct text line;
    size_t at; /* the next byte; one past the line's end when that has been consumed too */
    uint32_t state;
    size_t match_end;
};

uint32_t lazy_dfa_add_start(struct lazy_dfa *dfa, enum context context, enum lazy_goal goal);

/* An anchored run stops at a terminator, so its `line` may be many lines. */
static inline struct lazy_run lazy_dfa_begin(struct lazy_dfa *dfa, struct text line, size_t from,
                                             enum lazy_goal goal)
{
    bool at_edge = from == 0 || line.bytes[from - 1] == dfa->program->syntax->terminator;
    enum context context = at_edge ? CONTEXT_EDGE : CONTEXT_OTHER;
    if (dfa->program->has_word_assertions && !at_edge)
        context = syntax_context_before(dfa->program->syntax, line.bytes, line.length, from);
    uint32_t entry = dfa->starts[goal][context];
    return (struct lazy_run){.line = line,
                             .at = from,
                             .state = entry != LAZY_UNKNOWN ? entry : lazy_dfa_add_start(dfa, context, goal),
                             .match_end = 0};
}

/* Makes a run go on only with the matches that have already started. */
void lazy_dfa_anchor(struct lazy_dfa *dfa, struct lazy_run *run);

enum lazy_event {
    LAZY_MATCHED,   /* at run->match_end; the run can go on */
    LAZY_FINISHED,  /* there are no more matches */
    LAZY_AT_LIMIT,  /* there are none that end by `limit`, but there may be later */
    LAZY_THRASHING, /* it can go on, but slowly */
};

enum lazy_event lazy_dfa_advance(struct lazy_dfa *dfa, struct lazy_run *run, size_t limit);

/* The same, but it goes on however slowly, so the event is never LAZY_THRASHING. */
static inline enum lazy_event lazy_dfa_next_match(struct lazy_dfa *dfa, struct lazy_run *run, size_t limit)
{
    enum lazy_event event;
    while ((event = lazy_dfa_advance(dfa, run, limit)) == LAZY_THRASHING)
        continue;
    return event;
}

/* Goes on past any matches until `limit`. Returns whether more could follow. */
static inline bool lazy_dfa_run_to(struct lazy_dfa *dfa, struct lazy_run *run, size_t limit)
{
    enum lazy_event event;
    while ((event = lazy_dfa_next_match(dfa, run, limit)) == LAZY_MATCHED)
        continue;
    return event == LAZY_AT_LIMIT;
}

/* Takes known steps that have no flags, through multibyte characters too, and stops a little before `end` at
 * the latest. The DFA must have met such a character. */
void lazy_dfa_follow_wide(struct lazy_dfa *dfa, struct lazy_run *run, size_t end);

/* Takes the known steps that have no flags, up to `end`. Returns the entry that stopped it, or 0. */
static inline uint32_t lazy_dfa_follow(struct lazy_dfa *dfa, struct lazy_run *run, size_t end)
{
    const uint32_t *rows = dfa->rows.items;
    size_t at = run->at, row = run->state & ~LAZY_FLAGS;
    uint32_t entry = 0;
    for (; at < end; at++, row = entry) {
        const uint32_t *column = rows + dfa->column_of[run->line.bytes[at]];
        __asm__("" : "+r"(column)); /* or the compiler would make each step wait for an addition too */
        if ((entry = column[row]) & LAZY_FLAGS)
            break;
        if (entry == row) /* these steps need not wait for each other */
            while (at + 1 < end && (rows + row)[dfa->column_of[run->line.bytes[at + 1]]] == row)
                at++;
    }
    dfa->scanned += at - run->at;
    run->at = at;
    run->state = (uint32_t)row;
    return at < end ? entry : 0;
}

/* Where a run last went on reading a certain literal, which spares it those steps the next time. */
struct lazy_jump {
    uint32_t length; /* of the literal */
    uint32_t from, to;
    unsigned flushes;
};

/* As lazy_dfa_follow, to the end of the jump's literal, which is at `position`. */
static inline uint32_t lazy_dfa_follow_over(struct lazy_dfa *dfa, struct lazy_run *run, size_t position,
                                            struct lazy_jump *jump)
{
    uint32_t stop = lazy_dfa_follow(dfa, run, position), from = run->state;
    if (stop)
        return stop;
    if (from == jump->from && dfa->flushes == jump->flushes) {
        run->state = jump->to;
        run->at += jump->length;
        return 0;
    }
    stop = lazy_dfa_follow(dfa, run, position + jump->length);
    if (!stop)
        *jump = (struct lazy_jump){
            .length = jump->length, .from = from, .to = run->state, .flushes = dfa->flushes};
    return stop;
}

/* Whether the byte is known to leave the run as it is. A multibyte character has no entry of its own, so it
 * never does. */
static inline bool lazy_dfa_is_steady(const struct lazy_dfa *dfa, const struct lazy_run *run, uint8_t byte)
{
    return dfa->rows.items[(run->state & ~LAZY_FLAGS) + dfa->column_of[byte]] == run->state;
}

/* As lazy_dfa_follow, for a run that stays in one state for long, as `a.*b` does. A vector loop finds the
 * bytes that leave the state that it is in, and the run hops between those. It passes over that state's
 * matches. */
void lazy_dfa_coast(struct lazy_dfa *dfa, struct lazy_run *run, size_t end, const struct simd *simd);

/* Runs over a text only to be timed. Returns whether it learnt anything. */
static inline bool lazy_dfa_sample(struct lazy_dfa *dfa, struct text text)
{
    size_t learnt = lazy_dfa_learnt(dfa);
    struct lazy_run run = lazy_dfa_begin(dfa, text, 0, LAZY_SEARCH);
    lazy_dfa_run_to(dfa, &run, text.length);
    return lazy_dfa_learnt(dfa) > learnt;
}

/* As lazy_dfa_follow_matches, through multibyte characters too. The DFA must have met one. */
void lazy_dfa_follow_wide_matches(struct lazy_dfa *dfa, struct lazy_run *run, size_t end, size_t *match_end);

/* A quick start for lazy_dfa_advance: takes the steps up to `end` that are known, passing over matches.
 * Says where the last ended. */
static inline void lazy_dfa_follow_matches(struct lazy_dfa *dfa, struct lazy_run *run, size_t end,
                                           size_t *match_end)
{
    size_t at = run->at, last = *match_end;
    uint32_t state = run->state;
    for (uint32_t next; at < end && !(state & LAZY_DEAD); at++, state = next) {
        next = (dfa->rows.items + dfa->column_of[run->line.bytes[at]])[state & ~LAZY_FLAGS];
        if (next == LAZY_UNKNOWN)
            break;
        if (next == state) /* these steps need not wait for each other */
            for (const uint32_t *row = dfa->rows.items + (state & ~LAZY_FLAGS);
                 at + 1 < end && row[dfa->column_of[run->line.bytes[at + 1]]] == state;)
                at++;
        last = next & LAZY_MATCH ? at : last;
    }
    dfa->scanned += at - run->at;
    run->at = at;
    run->state = state;
    *match_end = last;
    if (dfa->wide && at < end && !(state & LAZY_DEAD))
        lazy_dfa_follow_wide_matches(dfa, run, end, match_end);
}

/* Runs along a line, and sets the bits of all places at which a match may start: those from each match's end
 * back to where nothing was under way. Bit `offset` is for the line's first byte. */
void lazy_dfa_mark_starts(struct lazy_dfa *dfa, struct text line, uint64_t *bits, size_t offset);

/* After LAZY_MATCHED: the OP_MATCH instructions that were reached, valid until the run goes on. */
struct ids lazy_dfa_matches(const struct lazy_dfa *dfa, const struct lazy_run *run);

/* The slow way to take a step, for entries that are not known. Consumes the character at run->at. */
void lazy_dfa_step(struct lazy_dfa *dfa, struct lazy_run *run);

/* Scans whole lines, several streams at a time, and reports each line that matches, in no set order.
 * When too few lines are left for that, or the cache is flushed, it stops and leaves in `rest` the lines
 * that are still to do. The listener must not use this DFA. */
enum { LAZY_STREAMS = 5 }; /* as many as fit the registers of x86-64 */
void lazy_dfa_scan(struct lazy_dfa *dfa, const uint8_t *text, struct span lines, struct listener *listener,
                   struct span rest[LAZY_STREAMS]);

#endif
