/* What the host spends to feed a device that takes no time: the simulator runs a text once, and replays its
 * results. */
#ifndef GPUGREP_TESTS_BENCH_HOST_SHARE_H
#define GPUGREP_TESTS_BENCH_HOST_SHARE_H

#include "timing.h"

void print_host_share_heading(void);

/* The last argument names the input, of which the first 2 MiB are used, many times over. */
void measure_host_share(const char *gpugrep, const char *build, const char *name,
                        const struct words *arguments);

#endif
