/* The work in flight. Inputs are in a list in output order, and each has a list of jobs, one a chunk. */
#ifndef GPUGREP_RUN_JOB_H
#define GPUGREP_RUN_JOB_H

#include <pthread.h>

#include "input/chunk.h"
#include "run/search.h"

#define NOWHERE UINT64_MAX

/* Signs that a search of events may have missed something. Each earns its input a hint. */
struct line_doubts {
    bool has_split_row, has_hidden_bytes;
};

/* Running totals for one input. Only the job whose turn it is may touch them, and whoever settles a job. Once
 * the last is settled they are the ordered output's. */
struct input_totals {
    uint64_t selected;
    uint64_t answered_at; /* where the line or match starts that made the rest unwanted, or NOWHERE */
    uint64_t selected_to; /* the offset after the line that met -m */
    bool is_finished;     /* later jobs count for nothing */
    bool meets_nul, is_binary, binary_matched, hid_lines, has_warned;
    bool meets_timeless, meets_ambiguous;
    struct line_doubts doubts;
    uint64_t unparsed_lines, first_unparsed; /* that were searched whole under --field */
    bool has_hiding_escape;
    struct listing listing;
    struct resume_points resume;
    struct extents unreadable;

    /* These are always the ordered output's. */
    uint64_t bytes, gpu_bytes;
    uint64_t timeless_at, ambiguous_at; /* as in a result */
    struct ids too_long;
    bool told_of_times;
};

enum input_state {
    INPUT_WAITING,   /* to be opened */
    INPUT_BUSY,      /* one worker has its source */
    INPUT_READY,     /* to hand out a chunk */
    INPUT_EXHAUSTED, /* its last job has been handed out */
};

/* The inputs that the queries of a joint search make of one node. The last of them owns this. */
struct fan_out {
    struct input *last;
    unsigned open_count; /* of those that are not exhausted */
    struct source rest; /* the traversal, which goes on after them all, and the descriptors of their stream */
    bool is_answered;   /* so nothing more is wanted of any */
};

/* What --stats counts. */
struct input_counts {
    uint64_t inputs, bytes, gpu_bytes;
};

/* The inputs that come of one entry of the walk: a file, its members and its gaps, for every query. They
 * follow each other in the output. It is the schedule's own, and is freed with the last of them. */
struct family {
    unsigned input_count, unsettled_count;
    bool is_open;                    /* it counts against the limit on open files */
    bool keeps_files;                /* until it is retired */
    bool is_silent;                  /* so far it has nothing to report, and none of it has been retired */
    struct input_counts passed_over; /* of the silent families that followed it */
    uint64_t size, done, offset;     /* in stored bytes; see meter.h */
};

/* What the jobs of an input share of its times; see times.h. */
struct input_times {
    int64_t modified; /* or 0 */
    pthread_mutex_t lock;
    struct extent stampless; /* of a file: no line that starts in here has a stamp */
    struct event_time last;  /* of the line before that, or in a stream of the last line that was loaded */
};

struct input {
    const struct search *search; /* of its query */
    struct fan_out *fan_out;     /* or NULL */
    struct entry entry;
    struct source source;
    struct label label;
    char *names[2]; /* what the label points to, if not the entry's path */
    struct input_totals totals;
    struct input_times times;
    struct column_tracker *columns; /* of a stream whose events are parsed; or NULL */
    bool is_replayed;               /* so it is not opened */
    void *query_state;              /* or NULL; see query.h */
    void (*free_query_state)(void *state);

    /* The schedule's own. */
    enum input_state state;
    struct input *next, *previous, *next_open, *previous_open;
    struct family *family;
    uint64_t serial; /* of its family, in the order of the walk */
    int cancel;
    bool is_wanted; /* so more of it is to be read */
    unsigned loaders, job_count;
    struct job *first_job, *last_job, *unnumbered, *unsettled, *last_settled;
    uint64_t lines, jobs_made;
    uint64_t handed_to; /* a copy of source.next that may be read under the lock */
};

/* -c and -L leave out slack, gaps and containers as they are stored, unless they match. */
static inline bool is_extra(const struct input *input)
{
    enum node_kind kind = input->source.node->kind;
    return kind == NODE_SLACK || kind == NODE_GAPS || kind == NODE_STORED_ARCHIVE || kind == NODE_STORED;
}

/* What a job found. */
struct result {
    uint64_t selected;
    uint64_t selected_in_binary; /* besides, from the line with the first NUL on; they are not printed */
    uint64_t bytes;
    uint64_t gpu_bytes; /* that a device matched; a line that starts in the job's bytes may end after them */
    /* Where its first selected line or match starts; and the one that met -m, or that ends a binary input. */
    uint64_t first_at, last_at;
    uint64_t timeless_at, ambiguous_at; /* the first selected line with no time, and with an ambiguous one */
    bool sink_failed;                   /* so the error counts even if enough was selected */
    bool meets_nul, hid_lines, opens_group;
    bool has_hiding_escape; /* see hints.h */
    bool ends_input;        /* nothing after it is wanted */
    bool is_fatal;          /* the error ends the whole search */
    struct error error;
    struct error warning; /* trouble that does not end the input, and is told once */
};

struct job {
    struct input *input;
    uint64_t number; /* among its input's, from 0 */
    bool opens_input, is_live;
    bool is_empty;        /* it only brings its input to an end */
    uint64_t answered_at; /* of such a job: its input's, as it was when the job was handed out */
    struct chunk chunk;
    size_t text_length; /* of the chunk's lines that come before anything binary */
    bool is_ascii, awaits_survey, awaits_device, awaits_records, knows_time_before;
    uint64_t own_lines; /* of the chunk, if a device has counted them; or else 0 */
    uint64_t lines, first_line;
    uint64_t lines_before; /* where a shard starts; counted among `lines` */
    struct result result;
    struct extents
        overflowed; /* the parts of its output that come first, and are in a file; see overflow.h */
    struct bytes output;
    struct tally tally;
    struct sightings sightings;
    struct event_time time_before; /* of the line before the chunk */
    struct ids too_long;
    struct line_doubts doubts;
    struct ids unparsed;                /* as in struct event_chunk */
    uint64_t entry_size, stored_offset; /* see meter.h */

    /* Once it is settled. */
    bool is_void;      /* an earlier job ended the input, so it counts for nothing */
    bool is_final;     /* it ends the input */
    bool is_satisfied; /* because the input has given all that is wanted of it */
    bool was_binary;   /* the input, before this job, so its output is dropped */

    /* The schedule's own. */
    struct job *next;
    struct run *run;        /* that it is in, while the schedule has yet to hear of it; or NULL */
    pthread_cond_t *waiter; /* its worker, if that is waiting for earlier jobs */
    bool is_counted, is_numbered, is_finished, is_retiring;
    size_t held_bytes;
};

/* Whether it is its input's only job. */
static inline bool job_is_alone(const struct job *job)
{
    return job->opens_input && job->chunk.is_last;
}

/* The job may be NULL. It needs the schedule's lock. */
static inline void job_wake(const struct job *job)
{
    if (job && job->waiter)
        pthread_cond_signal(job->waiter);
}

struct input *input_create(const struct search *search, struct entry entry);

/* The same, as the first of a new family. */
struct input *input_of_entry(const struct search *search, struct entry entry);
void input_join_family(struct input *input, const struct input *relative);

/* Names an input that has its node. */
void input_set_label(struct input *input);

/* A new input with the same label. It holds the same node for its names: the content stays the original's,
 * which another thread may be closing. */
struct input *input_copy_label(const struct input *input);
void input_free_copy(struct input *copy);

void input_free(struct input *input);  /* with its jobs */
void inputs_free(struct input *input); /* and those after it */

/* Makes a zeroed or spare job a new one of this input. It keeps its arrays, whose size job_memory gives. */
struct job *job_reuse(struct job *job, struct input *input);
size_t job_memory(const struct job *job);

void job_free(struct job *job);
void jobs_free(struct job *job); /* and those after it */

#endif
