/* A worker's life: take jobs, open and load them, and search them as lines or as raw bytes. */
#ifndef GPUGREP_SCAN_WORK_LOOP_H
#define GPUGREP_SCAN_WORK_LOOP_H

#include "scan/worker.h"

/* Works until there is nothing left, or its device fails. The fields above "own" must be set. */
void worker_run(struct worker *worker);

#endif
