/* A worker reads its own chunks, searches them while they are in its cache, and formats its own output.
 * One that drives a GPU does the same with larger chunks, several small files to a batch, and two batches at
 * a time. */
#ifndef GPUGREP_RUN_WORKER_H
#define GPUGREP_RUN_WORKER_H

#include "match/plan/parts.h"
#include "match/search/overlaps.h"
#include "run/devices.h"
#include "run/records.h"
#include "run/schedule.h"

/* What a worker asks of whoever runs the threads. It is the first member of a larger struct. */
struct pool {
    void (*add_worker)(struct pool *pool);
    _Atomic unsigned most_workers; /* 0 until that is known */
};

/* A batch, the buffer that it is in, and the stream that scans it. */
struct batch {
    struct lease lease; /* its device is NULL on a CPU */
    struct buffer buffer;
    ARRAY(struct job *) jobs;
    double load_seconds, submit_seconds; /* that the batch took to read, and then to give to the device */
};

struct worker {
    const struct search *search;
    struct schedule *schedule;
    struct ordered_output *ordered;
    struct pool *pool;
    struct devices *devices;

    /* The worker's own. */
    struct worker *next; /* the same thread's, for the next query; NULL until that has had a job here */
    struct feeder_slot slot;
    struct batch batch, other_batch; /* with a GPU, one is read while the other is scanned */
    double scan_seconds;             /* for the batch at hand */
    struct work_done unreported;     /* that the devices have yet to hear of */
    bool gives_way, must_stop;
    bool is_leaving; /* it has lost its slot, and may still have a batch on that card */
    struct run run;
    struct searcher searcher;
    struct spans *spans;     /* NULL unless matches are printed, or there are exceptions */
    struct records *records; /* or NULL */
    struct times *times;     /* or NULL */
    struct conditions conditions;
    struct event_chunk event_chunk;         /* the batch at hand, under --field */
    ARRAY(struct event_chunk) event_chunks; /* that one points to these */
    struct parts parts;                     /* of a batch of raw bytes */
    struct found found;                     /* in the batch at hand */
    struct buffer side_buffer;              /* for what is read besides the batch */
    struct overlaps *overlaps;              /* of the main set, and then of each condition */
    bool has_tested_elisions, allows_elisions;
};

/* Sets *findings to those of the worker's device, or to NULL if the CPU is to scan. If the device fails and
 * the CPU may not stand in, it makes the job end the search and returns false. */
bool worker_scan(struct worker *worker, struct job *job, struct text text, const struct findings **findings);

/* Searches a window for the main set, given what worker_scan made of it. If --verify finds a difference, it
 * makes the job end the search and returns false. */
bool worker_find(struct worker *worker, struct job *job, struct window window, enum need need,
                 const struct findings *findings, struct found *found);

/* Unmarks, in the worker's `found`, the lines that fail a condition or whose matches are all excepted. */
void worker_narrow(struct worker *worker, const struct window *window);

/* Marks, in the worker's `found`, the lines that match and meet every condition. It uses no device. */
void worker_select(struct worker *worker, struct window window);

#endif
