/* The rule for the inputs that a joint search makes of one node. It needs the schedule's lock. */
#ifndef GPUGREP_RUN_FAN_OUT_H
#define GPUGREP_RUN_FAN_OUT_H

#include "run/job.h"

/* Whether an open input must wait for another of its node to catch up. The one that is furthest behind never
 * must. */
bool is_far_ahead(const struct input *input);

#endif
