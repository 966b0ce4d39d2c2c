/* How a job waits for those before it. schedule.h declares the waits. */
#ifndef GPUGREP_RUN_TURNS_H
#define GPUGREP_RUN_TURNS_H

#include "run/queue.h"

/* The job knows its number of lines, which may give later jobs their first. Needs the lock. */
void count_lines(struct job *job);

/* For a job that is about to be finished; see overflow.h. It takes the lock. */
void overflow_if_full(struct schedule *schedule, struct job *job);

#endif
