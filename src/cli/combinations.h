/* Options that do not go together. A pair is refused if it cannot work. One that a release accepted is never
 * refused, so where one of those has no effect, a note says so. */
#ifndef GPUGREP_CLI_COMBINATIONS_H
#define GPUGREP_CLI_COMBINATIONS_H

#include "cli/options.h"

/* The settings must have been settled. */
bool check_combinations(const struct settings *settings, struct error *error);

/* The same for --gpu-report, before anything is settled. */
bool check_report_options(const struct settings *settings, struct error *error);

#endif
