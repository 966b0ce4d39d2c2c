/* The two ways in which a worker searches its chunks: as lines, and as raw bytes. */
#ifndef GPUGREP_SCAN_MODES_H
#define GPUGREP_SCAN_MODES_H

#include "scan/worker.h"

/* Called once an input is open and before any of it is claimed. */
void prepare_line_input(struct worker *worker, struct job *job);
void prepare_raw_input(struct worker *worker, struct job *job);

/* Called once a chunk of lines is loaded: finds out whether it is binary, and counts its lines. */
void survey_lines(struct worker *worker, struct job *job);

/* Each searches the worker's batch and finishes its jobs. */
void search_line_batch(struct worker *worker);
void search_raw_batch(struct worker *worker);

/* The marks for a text, by the worker's device if it has one that works. NULL if the job is to end the
 * search. */
const struct marks *mark_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii);

/* Searches the line that follows the job's chunk a window at a time, and returns whether it matches.
 * If `page` is not NULL its matches are printed as by -o. Sets *line_end to the offset after it. */
bool search_long_line(struct worker *worker, struct job *job, struct page *page, uint64_t *line_end);

static inline struct spans *worker_spans(struct worker *worker)
{
    if (!worker->spans)
        worker->spans = spans_create(worker->workshop);
    return worker->spans;
}

#endif
