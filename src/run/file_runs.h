/* A lock for each small file would not scale. So a worker takes a run of files that are waiting to be opened,
 * and tells the schedule about all of them at once. If one of them turns out to need the schedule, because it
 * is large or has to wait, the run ends there and the rest go back. */
#ifndef GPUGREP_RUN_FILE_RUNS_H
#define GPUGREP_RUN_FILE_RUNS_H

#include "run/queue.h"

/* Needs the lock. The run stays empty if this input cannot start one. */
void begin_run(struct schedule *schedule, struct input *input, struct run *run);
struct job *next_of_run(struct run *run);

/* Takes the lock, and ends the run that the job is in, if any. */
void lock_for(struct schedule *schedule, struct job *job);

#endif
