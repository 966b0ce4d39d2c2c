/* What becomes of a finished job. Both functions need the schedule's lock. */
#ifndef GPUGREP_RUN_RETIRE_H
#define GPUGREP_RUN_RETIRE_H

#include "run/queue.h"

/* It may free the job and its input. */
void finish_job(struct schedule *schedule, struct job *job);

/* Gives the oldest jobs to the ordered output, if they are finished. It lets go of the lock meanwhile. */
void retire_finished(struct schedule *schedule);

#endif
