/* The schedule's rules for the inputs that a joint search makes of one node. Both need its lock. */
#ifndef GPUGREP_RUN_FAN_OUT_H
#define GPUGREP_RUN_FAN_OUT_H

#include "run/job.h"

/* Whether an open input must wait for another of its node to catch up. The one that is furthest behind never
 * must. */
bool is_far_ahead(const struct input *input);

/* A later query's jobs cannot be retired until the first query is done with the node, which may be a whole
 * disk. So finished jobs that have nothing to tell are added up. Returns how many were freed, and takes what
 * they held off `held_bytes`. None of the input's jobs may be being retired. */
size_t merge_quiet_jobs(struct input *input, size_t *held_bytes);

#endif
