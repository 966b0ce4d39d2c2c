/* Searches chunks of raw bytes.
 *
 * A pattern's matches do not overlap, so a chunk's depend on where that pattern's last one ended. A worker
 * first supposes that none reaches into its chunk. If that could matter, it waits for its turn to find out,
 * and looks again if it was wrong. */
#ifndef GPUGREP_SCAN_RAW_H
#define GPUGREP_SCAN_RAW_H

#include "scan/worker.h"

/* Called once an input is open and before any of it is claimed. */
void prepare_raw_input(struct worker *worker, struct job *job);

/* Searches the worker's batch and finishes its job. */
void search_raw_batch(struct worker *worker);

struct text text_of_raw_batch(const struct worker *worker);

#endif
