/* A worker reads its own chunks, searches them while they are in its cache, and formats its own output.
 * One that drives a GPU does the same with larger chunks, several small files to a batch. */
#ifndef GPUGREP_SCAN_WORKER_H
#define GPUGREP_SCAN_WORKER_H

#include "scan/schedule.h"

/* What a worker asks of whoever runs the threads. It is the first member of a larger struct. */
struct pool {
    void (*add_worker)(struct pool *pool);
    /* `bytes_left` is what is known to be left of the input at hand. */
    void (*note_scan)(struct pool *pool, double seconds, uint64_t bytes, uint64_t bytes_left);
    void (*note_gpu_failure)(struct pool *pool, const struct error *error);
};

struct worker {
    const struct search *search;
    struct schedule *schedule;
    struct ordered_output *ordered;
    struct pool *pool;
    size_t chunk_size;
    struct device *device; /* NULL on a CPU */
    struct buffer buffer;

    /* The worker's own. */
    bool gives_way;
    bool has_lost_device;
    struct cache *cache;
    struct verifier *verifier;
    struct spans *spans;
    struct offsets *offsets;
    struct buffer side_buffer; /* for what is read besides the batch */
    ARRAY(struct job *) batch;
};

/* A job's printer, which waits for the job's turn if it fills up. */
struct job_printer {
    struct printer printer;
    struct worker *worker;
    struct job *job;
    struct lister *lister; /* may be NULL */
    bool has_turn;
};

struct job_printer job_printer_open(struct worker *worker, struct job *job);

/* After the device has failed: returns true if the work may be redone on the CPU, and otherwise makes the
 * job end the search. */
bool worker_lose_device(struct worker *worker, struct job *job, const struct error *error);

static inline struct spans *worker_spans(struct worker *worker)
{
    if (!worker->spans)
        worker->spans = spans_create(worker->cache);
    return worker->spans;
}

#endif
