/* A worker's life: take jobs, open and load them, and search them. */
#ifndef GPUGREP_RUN_WORK_LOOP_H
#define GPUGREP_RUN_WORK_LOOP_H

#include "run/worker.h"

/* Works until there is nothing left, or its device fails. The fields above "own" must be set. `error` says
 * why, if it had to have a GPU's stream and got none. */
struct cpu_work worker_run(struct worker *worker, struct error *error);

#endif
