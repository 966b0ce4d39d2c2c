/* One whole search: what to do, and how it went. */
#ifndef GPUGREP_SCAN_SEARCH_H
#define GPUGREP_SCAN_SEARCH_H

#include "gpu/gpu.h"
#include "input/image_walk.h"
#include "input/shard.h"
#include "match/conditions.h"
#include "match/offsets.h"
#include "output/progress.h"
#include "output/style.h"

enum report {
    REPORT_MATCHES,
    REPORT_COUNTS,
    REPORT_FILES_WITH,
    REPORT_FILES_WITHOUT,
    REPORT_TALLY,
    REPORT_NOTHING
};
enum name_mode { NAMES_IF_SEVERAL, NAMES_ALWAYS, NAMES_NEVER };
enum gpu_mode { GPU_AUTO, GPU_ALWAYS, GPU_NEVER };

#define NO_MAX_COUNT UINT64_MAX

struct search {
    const struct compiled *compiled;
    const struct condition *conditions;
    size_t condition_count;
    struct walk_options walk;
    struct shard shard;
    struct read_options read;
    struct raw_options raw;
    struct style style;
    enum report report;
    enum name_mode names;
    const char *label; /* of standard input */
    uint64_t max_count;
    bool skips_binary, no_messages, line_buffered;
    enum progress_mode progress;

    unsigned threads;  /* 0: as many as may run */
    size_t chunk_size; /* 0: what suits each kind of worker */
    enum gpu_mode gpu;
    enum api_choice gpu_api;
    bool verify;
    double gpu_start_seconds; /* how long the driver is expected to take to start */
};

struct totals {
    bool selected, trouble;
    uint64_t inputs, bytes, gpu_bytes, cpu_bytes;
    unsigned threads;
    bool left_gpu_starting; /* a thread may be inside the driver: leave with _exit, and free nothing */
};

/* Writes the results to standard output, and reports each problem as it comes to it. */
struct totals search_run(const struct search *search);

#endif
