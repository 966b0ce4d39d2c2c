/* Enters a job's result in its input's totals. That needs only the earlier jobs of the same input, so -l, -m
 * and context never wait for another input. */
#ifndef GPUGREP_RUN_SETTLE_H
#define GPUGREP_RUN_SETTLE_H

#include "run/job.h"

/* The job is finished, and those before it are settled. */
void settle(struct job *job);

/* Whether a settled job has nothing to write, to either stream. It may have counts, and parts
 * that have overflowed. */
bool is_quiet(const struct job *job);

/* Adds a settled job to the one before it, if to retire the sum comes to the same. */
bool merge_if_quiet(struct job *before, const struct job *job);

#endif
