/* --since, --until and --timezone, and whether the search needs the times of events. */
#ifndef GPUGREP_CLI_TIMES_H
#define GPUGREP_CLI_TIMES_H

#include "cli/options.h"

/* The sink must have been chosen. It sets the zone of the process. */
bool settle_times(struct settings *settings, struct error *error);

#endif
