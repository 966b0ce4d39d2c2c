/* Takes the jobs' results in order: writes them, reports their errors, and keeps the totals. It is the
 * only part of a search that is serial, and one thread at a time may use it. */
#ifndef GPUGREP_RUN_ORDERED_OUTPUT_H
#define GPUGREP_RUN_ORDERED_OUTPUT_H

#include "base/intern.h"
#include "run/meter.h"
#include "run/overflow.h"
#include "run/replay.h"

struct opaque_file {
    char *name;
    uint64_t bytes;
};

struct ordered_output {
    struct player player;
    const struct search *search;
    FILE *file;
    struct totals totals;
    bool is_closed; /* the search is over: nothing more will be written */
    bool has_groups, on_terminal;
    void *sink_states[MOST_QUERIES];
    struct bytes summary;
    struct bytes last_trouble; /* the name and the message of the last failure of a reader */
    struct {
        struct node *node; /* or NULL */
        struct intern messages;
    } told; /* in a joint search, of one named node, so that two queries do not say the same */
    struct {
        uint64_t count;
        char *first;
        bool is_due; /* even if something matched */
    } hints;         /* about the files that were not named */
    struct {
        struct input *input; /* only its label and its node; or NULL */
        uint64_t selected;
        bool is_clear, is_doubtful;
    } held;               /* the count of a name that may have more inputs to come */
    struct node *counted; /* the last named node among the totals' inputs, in a joint search; or NULL */
    struct progress progress;
    struct meter meter; /* which the schedule feeds, from any thread */
    struct overflow overflow;
    uint64_t carved_bytes;
    uint64_t sampled_bytes;                 /* of other shards' parts, for the account of opaque bytes */
    ARRAY(struct opaque_file) opaque_files; /* for --coverage under --embedded, whose hint comes at the end */
};

struct ordered_output ordered_output_open(const struct search *search);

/* Writes what the job has formatted so far, then `more`. Returns false if nothing more of it is wanted. */
bool ordered_output_write(struct ordered_output *ordered, struct job *job, struct text more);

/* For a query's end_input. Counts one for a pattern or a rule, if there is a tally. */
void ordered_output_tally(struct ordered_output *ordered, const struct input *input, uint32_t pattern);

/* Counts inputs that had nothing to report, and so are not retired. */
void ordered_output_pass_over(struct ordered_output *ordered, struct input_counts counts);

/* Enters a settled job, and after an input's last, sums the input up. */
void ordered_output_retire(struct ordered_output *ordered, struct job *job);

/* Lets the sink end its report, and flushes. */
struct totals ordered_output_close(struct ordered_output *ordered);

#endif
