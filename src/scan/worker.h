/* A worker reads its own chunks, searches them while they are in its cache, and formats its own output.
 * One that drives a GPU does the same with larger chunks, several small files to a batch. */
#ifndef GPUGREP_SCAN_WORKER_H
#define GPUGREP_SCAN_WORKER_H

#include "scan/schedule.h"

/* What a worker asks of whoever runs the threads. It is the first member of a larger struct. */
struct foreman {
    void (*add_worker)(struct foreman *foreman);
    /* `bytes_left` is what is known to be left of the input at hand. */
    void (*note_scan)(struct foreman *foreman, double seconds, uint64_t bytes, uint64_t bytes_left);
    void (*note_gpu_failure)(struct foreman *foreman, const struct error *error);
};

struct worker {
    const struct search *search;
    struct schedule *schedule;
    struct ledger *ledger;
    struct foreman *foreman;
    size_t chunk_size;
    struct device *device; /* NULL on a CPU */
    struct buffer buffer;

    /* The worker's own. */
    bool gives_way;
    bool has_lost_device;
    struct workshop *workshop;
    struct judge *judge;
    struct spans *spans;
    struct offsets *offsets;
    struct buffer window; /* for a line too long to hold */
    ARRAY(struct job *) batch;
};

/* Works until there is nothing left, or its device fails. The fields above "own" must be set. */
void worker_run(struct worker *worker);

/* A job's page, which waits for the job's turn if it fills up. */
struct job_page {
    struct page page;
    struct worker *worker;
    struct job *job;
    struct lister *lister; /* may be NULL */
    bool has_turn;
};

struct job_page job_page_open(struct worker *worker, struct job *job);

/* After the device has failed: returns true if the work may be redone on the CPU, and otherwise makes the
 * job end the search. */
bool worker_lose_device(struct worker *worker, struct job *job, const struct error *error);

#endif
