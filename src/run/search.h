/* One whole search: what to do, and how it went. */
#ifndef GPUGREP_RUN_SEARCH_H
#define GPUGREP_RUN_SEARCH_H

#include "input/image_walk.h"
#include "input/shard.h"
#include "match/gpu/gpu.h"
#include "match/search/conditions.h"
#include "report/coverage.h"
#include "report/extraction.h"
#include "report/format/format.h"
#include "report/format/progress.h"
#include "report/sink/sink.h"
#include "run/tuner.h"

enum name_mode { NAMES_IF_SEVERAL, NAMES_ALWAYS, NAMES_NEVER };
enum gpu_mode { GPU_AUTO, GPU_ALWAYS, GPU_NEVER };

#define NO_MAX_COUNT UINT64_MAX

enum { MOST_QUERIES = 4 };

/* What is to be done with the times of events. */
struct time_options {
    struct time_window window;
    bool has_window;
    bool are_needed;    /* for that, or to be printed */
    bool are_asked_for; /* so a line that has none earns a hint; --json alone only offers them */
};

/* A joint search has one of these for each query. The first drives the walk, the threads and the GPUs. */
struct search {
    const struct compiled *compiled;
    struct query *query;
    struct search *next; /* that of the next query, or NULL */
    unsigned number;     /* of the query, from 0 */
    bool is_joint;
    bool judges_files;                   /* its results mean less for bytes that are no file, and say so */
    const uint8_t *marker;               /* see printer.h; NULL if no search is to be recorded */
    struct coverage *coverage;           /* the first query's alone, or NULL */
    struct extraction *extraction;       /* likewise */
    const struct compiled *record_start; /* or NULL */
    const struct compiled
        *in_lines; /* the same patterns for a record's lines, if they can be searched so; or NULL */
    const struct condition *conditions;
    size_t condition_count;
    struct walk_options walk;
    struct shard shard;
    struct read_options read;
    struct raw_options raw;
    struct style style;
    struct time_options times;
    const struct sink *sink;
    uint64_t max_count;
    enum name_mode names;
    bool skips_binary, no_messages, line_buffered;
    enum progress_mode progress;

    unsigned threads;  /* 0: as many as may run */
    size_t chunk_size; /* 0: what suits each kind of worker */
    enum gpu_mode gpu;
    enum api_choice gpu_api;
    uint64_t gpu_devices; /* see gpu_is_chosen */
    bool verify;
    bool is_sweep;            /* for a feed: what could not be opened is told even if something matched */
    bool is_strict;           /* a hint or a warning makes the exit status 2 */
    double gpu_start_seconds; /* how long the driver is expected to take to start */

    /* For --gpu-report. Each is 0 otherwise. */
    struct gpus *ready_gpus; /* the chosen ones are prepared, and have this search's plan */
    unsigned gpu_feeders;    /* of each card, in place of what its tuner would find */
    FILE *output;            /* in place of standard output */
    bool is_repeat;          /* so what it has to say of its inputs has been said */
    double deadline;         /* by seconds_now; the search stops at the end of the first job after it */
};

/* The caller frees the plan either way. */
static inline bool search_plan_for_gpu(const struct search *search, struct plan *plan, struct error *error)
{
    bool is_made = plan_for_gpu(search->compiled, plan, error);
    plan->max_length = search->raw.max_length;
    return is_made;
}

static inline bool prints_matches(const struct search *search)
{
    return search->sink->need == NEED_SPANS;
}

static inline bool needs_numbers(const struct search *search)
{
    return prints_matches(search) && shows_numbers(&search->style);
}

/* The bytes that were read on the CPU: in all, and by each of `strategies`. */
struct cpu_work {
    uint64_t bytes, by_strategy[STRATEGY_COUNT];
};

struct totals {
    bool selected, trouble;
    uint64_t inputs, bytes, gpu_bytes, opaque_bytes;
    struct cpu_work cpu;
    unsigned threads;
    struct bytes gpu_decisions; /* as lines of --stats; the caller frees them */
    struct feeding feeding;     /* of the last card that was used, at the end */
    struct error gpu_failure;   /* that ended the search */
    bool is_finished;           /* it came to the end of its inputs */
    bool met_deadline;          /* and so did not search all */
    bool left_gpu_starting;     /* a thread may be inside the driver: leave with _exit, and free nothing */
};

/* Writes the results to standard output, and reports each problem as it comes to it. */
struct totals search_run(const struct search *search);

#endif
