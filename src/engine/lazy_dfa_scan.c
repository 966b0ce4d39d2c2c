/* One DFA step waits for the one before it. Several streams of lines, run in step, hide that wait. */
#include "engine/lazy_dfa.h"

struct streams {
    struct lazy_dfa *dfa;
    const uint8_t *text;
    struct sink *sink;
    uint8_t terminator;
    size_t at[LAZY_STREAMS], end[LAZY_STREAMS];
    uint32_t rows[LAZY_STREAMS], line_start_row;
};

static size_t next_line(const struct streams *streams, size_t at, size_t end)
{
    const uint8_t *found = at < end ? memchr(streams->text + at, streams->terminator, end - at) : NULL;
    return found ? (size_t)(found - streams->text) + 1 : end;
}

/* Runs every stream until one meets a flag, for at most `steps`. */
static void run_together(struct streams *streams, size_t steps)
{
    const uint32_t *table = streams->dfa->rows.items;
    const uint16_t *column_of = streams->dfa->column_of;
    const uint8_t *text = streams->text;
    uint32_t rows[LAZY_STREAMS], next[LAZY_STREAMS];
    memcpy(rows, streams->rows, sizeof rows);
    for (const uint8_t *last = text + steps; text < last; text++) {
        uint32_t flags = 0;
#pragma GCC unroll 8
        for (int i = 0; i < LAZY_STREAMS; i++)
            flags |= next[i] = table[rows[i] + column_of[text[streams->at[i]]]];
        if (flags & LAZY_FLAGS)
            break;
#pragma GCC unroll 8
        for (int i = 0; i < LAZY_STREAMS; i++)
            rows[i] = next[i];
    }
    memcpy(streams->rows, rows, sizeof rows);
    for (int i = 0; i < LAZY_STREAMS; i++)
        streams->at[i] += (size_t)(text - streams->text);
    streams->dfa->scanned += LAZY_STREAMS * (size_t)(text - streams->text);
}

/* Takes a stream's flagged steps. Returns false, with the stream where it was, if the cache was flushed. */
static bool step_alone(struct streams *streams, int i)
{
    struct lazy_dfa *dfa = streams->dfa;
    while (streams->at[i] < streams->end[i]) {
        size_t at = streams->at[i];
        struct lazy_run run = {{streams->text, streams->end[i]}, at, streams->rows[i], 0};
        if (!(dfa->rows.items[run.state + dfa->column_of[streams->text[at]]] & LAZY_FLAGS))
            break;
        unsigned flushes = dfa->flushes;
        lazy_dfa_step(dfa, &run);
        if (flushes != dfa->flushes)
            return false;
        if (run.state & LAZY_MATCH)
            streams->sink->hit(streams->sink, at, HIT_ACCEPTED);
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

void lazy_dfa_scan(struct lazy_dfa *dfa, const uint8_t *text, struct span lines, struct sink *sink,
                   struct span rest[LAZY_STREAMS])
{
    struct streams streams = {dfa,           text,        sink, (uint8_t)dfa->program->syntax->terminator,
                              {lines.start}, {lines.end}, {0},  0};
    streams.rows[0] = streams.line_start_row = lazy_dfa_begin(dfa, (struct text){text, 0}, 0, false).state;
    for (size_t steps; (steps = prepare(&streams)) > 0;)
        run_together(&streams, steps);
    for (int i = 0; i < LAZY_STREAMS; i++) {
        size_t start = streams.at[i];
        while (start < streams.end[i] && *(text + start - 1) != streams.terminator)
            start--;
        rest[i] = (struct span){start, streams.end[i]};
    }
}
