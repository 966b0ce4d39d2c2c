/* A sink is one kind of report: lines, offsets, counts, file names, a tally, or nothing. It says
 * what it needs to know, and the search finds out no more than that. It is then handed the selected lines or
 * matches, a chunk at a time. It knows nothing of threads, of -m or of binary files: the query deals with
 * those. */
#ifndef GPUGREP_REPORT_SINK_SINK_H
#define GPUGREP_REPORT_SINK_SINK_H

#include "input/filesystem/locator.h"
#include "report/format/line.h"
#include "report/sink/line_times.h"
#include "report/sink/recent.h"

/* What one job selected. In raw bytes that is the first `count` of the matches that were found. */
struct selection {
    const struct window *window;
    const struct found *found;
    uint64_t count;

    struct span lines;       /* of the window: the job's own, selected or not */
    size_t selected_end;     /* no line from here on is selected, because of -m */
    uint64_t offset, number; /* of the first */
    /* If not NULL, the window is one empty line that stands for this one. */
    const struct line *long_line;
    struct line_times *times; /* NULL unless the search needs them; then no line is a long one */
};

/* What context has to remember from one job of an input to the next. All zero is a start. */
struct listing {
    bool has_printed;
    uint64_t printed_to; /* the offset after the last line printed */
    uint64_t after_left; /* lines of trailing context still owed */
    struct recent recent;
};

/* Where a sink puts what it makes of one job, and the tools that it may use. It is the first member of a
 * larger struct. */
struct report {
    struct printer printer;
    struct tally *tally;
    struct sightings *sightings;
    struct error *error, *warning; /* an error ends the input, and a warning is told once */
    bool opens_group;              /* the input's first: it needs a separator if an earlier input printed */
    bool hid_lines;

    struct searcher *searcher;
    struct spans *spans;
    struct listing *listing;  /* only for use with context, because only then do jobs take turns */
    struct line_store *store; /* NULL if the input cannot be read again */
    bool locates, has_conditions;
    struct locator *locator; /* NULL for a stream */
};

/* Those that match in a selected line, as a set. Where there are exceptions, a pattern counts if one of its
 * own matches is not covered. Returns false if matching failed. */
bool patterns_that_count(struct report *report, struct text line, struct ids *patterns);

/* Any function may be NULL. */
struct sink {
    enum need need;
    bool ends_search;      /* as soon as anything is selected */
    bool lists_unselected; /* it reports inputs in which nothing is */

    /* Returns what `commit` and `end` get as their `state`. */
    void *(*begin)(const struct pattern_list *patterns);
    /* Runs on any thread. It is called if something is selected, and with context for every job. */
    void (*match)(struct report *report, const struct selection *selection);
    /* These run on one thread at a time, in the order of the output. `end` frees the state. */
    void (*commit)(void *state, const struct tally *tally);
    void (*commit_sightings)(void *state, const struct sightings *sightings, struct node *file,
                             uint64_t split);
    void (*end_input)(struct printer *printer, uint64_t selected);
    void (*end)(void *state, struct printer *printer);
};

extern const struct sink line_sink, offset_sink, count_sink, names_with_sink, names_without_sink, tally_sink,
    sightings_sink, files_sink, quiet_sink;

/* These print nothing. The first is for -q where the search must go on to its end, and the second for
 * --extract=-. */
extern const struct sink silent_sink, copy_sink;

#endif
