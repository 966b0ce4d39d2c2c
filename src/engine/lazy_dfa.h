/* A DFA that is built as the text calls for it, on a CPU, by one thread. It reads characters, so it is
 * exact in UTF-8: a multibyte character is decoded and sorted into a class when first seen.
 *
 * A state is the set of instructions that wait for the next character, and the context of the last. As
 * assertions need the next character too, a match shows one character late: the entry that consumes the
 * character after it, or the end of the line, is flagged. */
#ifndef GPUGREP_ENGINE_LAZY_DFA_H
#define GPUGREP_ENGINE_LAZY_DFA_H

#include "automaton/wide_columns.h"
#include "engine/engine.h"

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
    return (struct lazy_run){line, from,
                             entry != LAZY_UNKNOWN ? entry : lazy_dfa_add_start(dfa, context, goal), 0};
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

/* Goes on past any matches until `limit`. Returns whether more could follow. */
static inline bool lazy_dfa_run_to(struct lazy_dfa *dfa, struct lazy_run *run, size_t limit)
{
    enum lazy_event event;
    while ((event = lazy_dfa_advance(dfa, run, limit)) != LAZY_FINISHED && event != LAZY_AT_LIMIT)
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
    for (; at < end && !((entry = (rows + dfa->column_of[run->line.bytes[at]])[row]) & LAZY_FLAGS); at++)
        row = entry;
    dfa->scanned += at - run->at;
    run->at = at;
    run->state = (uint32_t)row;
    return at < end ? entry : 0;
}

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
 * that are still to do. The sink must not use this DFA. */
enum { LAZY_STREAMS = 5 }; /* as many as fit the registers of x86-64 */
void lazy_dfa_scan(struct lazy_dfa *dfa, const uint8_t *text, struct span lines, struct sink *sink,
                   struct span rest[LAZY_STREAMS]);

#endif
