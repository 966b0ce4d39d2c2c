/* Searches the chunks that a worker has loaded. */
#ifndef GPUGREP_RUN_BATCH_H
#define GPUGREP_RUN_BATCH_H

#include "run/worker.h"

/* On a CPU a batch is one chunk. For a GPU, chunks of lines are put side by side and searched as one text. */
struct window window_of_batch(const struct worker *worker);

/* Searches the worker's batch and finishes its jobs. */
void search_batch(struct worker *worker);

#endif
