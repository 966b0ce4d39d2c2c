/* Checks and times one search on one prepared device, for --gpu-report.
 *
 * First one feeder runs the search with ever larger chunks, while the device's clock times each launch and
 * the CPU checks each chunk. That stops before a chunk would take too long, so it finds the sizes that suit
 * even a very slow device. Then the CPU runs the whole search on all its threads, and the device runs it with
 * several chunk sizes and numbers of feeders. Their output must be the CPU's, byte for byte.
 *
 * Every run has a deadline. Two runs that stopped at different places cannot be compared, so such a run is
 * repeated with the CPU checking each chunk. */
#ifndef GPUGREP_CLI_GPU_REPORT_GPU_TIMING_H
#define GPUGREP_CLI_GPU_REPORT_GPU_TIMING_H

#include "cli/gpu_report/sample_search.h"
#include "match/gpu/measure.h"

enum check { CHECK_SAME_OUTPUT, CHECK_SAME_CHUNKS, CHECK_FAILED };

struct timed_run {
    unsigned threads;
    struct feeding feeding; /* all zero on the CPU */
    bool is_tuned; /* as under --gpu=always: `feeding` is where that ended, and the other threads scanned */
    double pin_seconds; /* to make its streams, which is not in `seconds` */
    double seconds;
    uint64_t bytes, gpu_bytes;
    bool met_deadline;
    enum check check;
};

/* All zero is empty; the owner frees the runs. */
struct timed_search {
    const char *name;
    uint32_t patterns;
    double plan_seconds, table_seconds; /* to make the device's tables, and to copy them there */
    size_t kernel_chunk;                /* that the kernels were timed on */
    struct kernel_time kernels[KERNEL_COUNT];
    struct timed_run cpu; /* all zero if only the kernels were timed */
    uint64_t output_lines;
    ARRAY(struct timed_run) runs;
    bool had_trouble;   /* with the input, on the CPU too */
    struct error error; /* why the device is not verified */
};

struct timing_job {
    struct gpus *gpus;
    unsigned gpu, threads;
    size_t chunk_size; /* 0 to try several */
    double seconds;    /* that all of it should take at most */
    const struct search *search;
    struct sample_search
        *sample; /* if not NULL, the search is this one's, and its text is sized to the device */
};

void time_search(const struct timing_job *job, struct timed_search *result);

static inline double rate_of(uint64_t bytes, double seconds)
{
    return seconds > 0 ? (double)bytes / seconds : 0;
}

#endif
