/* Searches the chunks that a worker has loaded. */
#ifndef GPUGREP_RUN_BATCH_H
#define GPUGREP_RUN_BATCH_H

#include "run/worker.h"

/* On a CPU a batch is one chunk. For a GPU, chunks are put side by side and scanned as one text, with gaps
 * between them if they are raw bytes. The job is to be loaded next. */
void add_to_batch(struct worker *worker, struct job *job);
struct text text_of_batch(const struct worker *worker);

/* Searches the worker's batch and finishes its jobs. */
void search_batch(struct worker *worker);

#endif
