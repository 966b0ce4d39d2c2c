/* One DFA step waits for the one before it. Several streams of lines, run in step, hide that wait. */
#include "match/engine/lazy_dfa.h"

#include "match/engine/bitstream_classes.h"

enum { WIDE_STRETCH = 256 };

struct streams {
    struct lazy_dfa *dfa;
    const uint8_t *text;
    struct listener *listener;
    uint8_t terminator;
    size_t at[LAZY_STREAMS], end[LAZY_STREAMS];
    uint32_t rows[LAZY_STREAMS], line_start_row;
    const uint32_t *table, *columns[256]; /* where each byte's column starts in the table, which may move */
};

static size_t next_line(const struct streams *streams, size_t at, size_t end)
{
    const uint8_t *found = at < end ? memchr(streams->text + at, streams->terminator, end - at) : NULL;
    return found ? (size_t)(found - streams->text) + 1 : end;
}

static void find_columns(struct streams *streams)
{
    streams->table = streams->dfa->rows.items;
    for (unsigned byte = 0; byte < 256; byte++)
        streams->columns[byte] = streams->table + streams->dfa->column_of[byte];
}

/* Takes steps while `at` counts up to 0, and until a stream meets a flag. Returns `at` times the number of
 * streams, plus those that have had one step more. It is kept apart so that the loop has all the registers.
 */
static __attribute__((noinline)) ptrdiff_t take_steps(struct streams *streams, ptrdiff_t at)
{
    const uint8_t *ends[LAZY_STREAMS];
    size_t rows[LAZY_STREAMS];
#pragma GCC unroll 8
    for (int i = 0; i < LAZY_STREAMS; i++) {
        ends[i] = streams->text + streams->at[i] - at;
        rows[i] = streams->rows[i];
        __asm__("" : "+r"(ends[i])); /* or the compiler would keep the parts and add them for every byte */
    }
    do {
#pragma GCC unroll 8
        for (int i = 0; i < LAZY_STREAMS; i++) {
            uint32_t entry = streams->columns[ends[i][at]][rows[i]];
            if (entry & LAZY_FLAGS) {
                at = at * LAZY_STREAMS + i;
                goto stopped;
            }
            rows[i] = entry;
        }
    } while (++at != 0);
stopped:
#pragma GCC unroll 8
    for (int i = 0; i < LAZY_STREAMS; i++)
        streams->rows[i] = (uint32_t)rows[i];
    return at;
}

/* Runs every stream until one meets a flag, for at most `steps`. */
static void run_together(struct streams *streams, size_t steps)
{
    if (streams->table != streams->dfa->rows.items)
        find_columns(streams);
    size_t taken = steps * LAZY_STREAMS + (size_t)take_steps(streams, -(ptrdiff_t)steps);
    for (size_t i = 0; i < LAZY_STREAMS; i++)
        streams->at[i] += taken / LAZY_STREAMS + (i < taken % LAZY_STREAMS);
    streams->dfa->scanned += taken;
}

/* Takes a stream's flagged steps. Returns false, with the stream where it was, if the cache was flushed. */
static bool step_alone(struct streams *streams, int i)
{
    struct lazy_dfa *dfa = streams->dfa;
    while (streams->at[i] < streams->end[i]) {
        struct lazy_run run = {.line = {streams->text, streams->end[i]},
                               .at = streams->at[i],
                               .state = streams->rows[i],
                               .match_end = 0};
        uint32_t entry = dfa->rows.items[run.state + dfa->column_of[streams->text[run.at]]];
        if (!(entry & LAZY_FLAGS))
            break;
        if (entry == LAZY_UNKNOWN && dfa->wide) /* where there is one such character, more tend to follow */
            lazy_dfa_follow_wide(dfa, &run, MIN(streams->end[i], run.at + WIDE_STRETCH));
        size_t at = streams->at[i] = run.at;
        unsigned flushes = dfa->flushes;
        lazy_dfa_step(dfa, &run);
        if (flushes != dfa->flushes)
            return false;
        if (run.state & LAZY_MATCH)
            streams->listener->hit(streams->listener, at, HIT_ACCEPTED);
        streams->at[i] = run.state & LAZY_FLAGS ? next_line(streams, at, streams->end[i]) : run.at;
        streams->rows[i] = run.state & LAZY_FLAGS ? streams->line_start_row : run.state;
    }
    return true;
}

/* Gives a finished stream half of the longest one. Returns false if none can be split. */
static bool refill(struct streams *streams, int empty)
{
    enum { WORTH_SPLITTING = 256 };
    int longest = 0;
    for (int i = 1; i < LAZY_STREAMS; i++)
        if (streams->end[i] - streams->at[i] > streams->end[longest] - streams->at[longest])
            longest = i;
    size_t at = streams->at[longest], end = streams->end[longest],
           middle = next_line(streams, (at + end) / 2, end);
    if (end - at < WORTH_SPLITTING || middle == end)
        return false;
    streams->end[longest] = streams->at[empty] = middle;
    streams->end[empty] = end;
    streams->rows[empty] = streams->line_start_row;
    return true;
}

/* Returns how far all the streams can go together; 0 if they cannot. */
static size_t prepare(struct streams *streams)
{
    size_t steps = SIZE_MAX;
    for (int i = 0; i < LAZY_STREAMS; i++)
        if (!step_alone(streams, i))
            return 0;
    for (int i = 0; i < LAZY_STREAMS; i++)
        if (streams->at[i] == streams->end[i] && !refill(streams, i))
            return 0;
    for (int i = 0; i < LAZY_STREAMS; i++)
        steps = MIN(steps, streams->end[i] - streams->at[i]);
    return steps;
}

void lazy_dfa_scan(struct lazy_dfa *dfa, const uint8_t *text, struct span lines, struct listener *listener,
                   struct span rest[LAZY_STREAMS])
{
    struct streams streams = {.dfa = dfa,
                              .text = text,
                              .listener = listener,
                              .terminator = (uint8_t)dfa->program->syntax->terminator,
                              .at = {lines.start},
                              .end = {lines.end},
                              .table = NULL};
    streams.rows[0] = streams.line_start_row =
        lazy_dfa_begin(dfa, (struct text){text, 0}, 0, LAZY_SEARCH).state;
    for (size_t steps; (steps = prepare(&streams)) > 0;)
        run_together(&streams, steps);
    for (int i = 0; i < LAZY_STREAMS; i++) {
        size_t start = streams.at[i];
        while (start < streams.end[i] && *(text + start - 1) != streams.terminator)
            start--;
        rest[i] = (struct span){start, streams.end[i]};
    }
}

/* Takes known steps with no flags until the run is in `home` again. Returns false if it cannot go on. */
static bool come_home(const struct lazy_dfa *dfa, struct lazy_run *run, uint32_t home, size_t end)
{
    for (uint32_t next; run->at < end;) {
        next = dfa->rows.items[(run->state & ~LAZY_FLAGS) + dfa->column_of[run->line.bytes[run->at]]];
        if (next != home && next & LAZY_FLAGS)
            return false;
        run->at++;
        if ((run->state = next) == home)
            break;
    }
    return true;
}

void lazy_dfa_coast(struct lazy_dfa *dfa, struct lazy_run *run, size_t end, const struct simd *simd)
{
    enum { SAMPLE = 64, MOST_EXITS = BLOCK_BYTES / 16 };
    size_t began = run->at;
    for (size_t stop = MIN(run->at + SAMPLE, end);
         run->at < stop && !(run->state & LAZY_DEAD) && come_home(dfa, run, run->state, run->at + 1);)
        continue;
    uint32_t home = run->state;
    struct byteset exits = {0};
    bool goes_on = run->at == began + SAMPLE && !(home & LAZY_DEAD);
    for (unsigned byte = 0; goes_on && byte < 256; byte++)
        if (!lazy_dfa_is_steady(dfa, run, (uint8_t)byte))
            byteset_add(&exits, byte);
    struct bitstream_class test = goes_on ? class_test(exits) : (struct bitstream_class){0};
    for (uint64_t bits[BLOCK_WORDS]; goes_on && run->at < end && run->state == home;) {
        size_t base = run->at, length = MIN(BLOCK_BYTES, end - base);
        simd->find_class(&test, run->line.bytes + base, bitmap_words(length), bits);
        goes_on = simd->count_bits(bits, bitmap_words(length)) <= MOST_EXITS;
        while (goes_on && run->at < base + length && run->state == home) {
            run->at = base + bit_next(bits, run->at - base, length);
            goes_on = run->at == base + length || come_home(dfa, run, home, MIN(run->at + BLOCK_BYTES, end));
        }
    }
    dfa->scanned += run->at - began;
}

void lazy_dfa_mark_starts(struct lazy_dfa *dfa, struct text line, uint64_t *bits, size_t offset)
{
    const uint32_t *idle_states = dfa->starts[LAZY_SEARCH];
    for (unsigned context = 0; context < CONTEXT_COUNT; context++)
        if (idle_states[context] == LAZY_UNKNOWN)
            lazy_dfa_add_start(dfa, context, LAZY_SEARCH);
    struct lazy_run run = lazy_dfa_begin(dfa, line, 0, LAZY_SEARCH);
    dfa->scanned += line.length;
    for (size_t unmarked = 0; run.at <= line.length && !(run.state & LAZY_DEAD);) {
        const uint32_t *rows = dfa->rows.items, other = idle_states[CONTEXT_OTHER],
                       word = idle_states[CONTEXT_WORD];
        size_t at = run.at, row = run.state & ~LAZY_FLAGS;
        uint32_t next;
        for (;; at++, row = next) {
            unmarked = ((row == other) | (row == word)) ? at : unmarked;
            if ((next = (rows + dfa->column_of[line.bytes[at]])[row]) & LAZY_FLAGS || at == line.length)
                break;
        }
        bool is_known = next != LAZY_UNKNOWN && at < line.length;
        run.at = at + is_known;
        run.state = is_known ? next : (uint32_t)row;
        if (!is_known)
            lazy_dfa_step(dfa, &run);
        for (; run.state & LAZY_MATCH && unmarked <= at; unmarked++)
            bit_set(bits, offset + unmarked);
    }
}
