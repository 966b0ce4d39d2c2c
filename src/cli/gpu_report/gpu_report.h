/* --gpu-report: checks and times each device beside the CPU, and prints a page about it. */
#ifndef GPUGREP_CLI_GPU_REPORT_GPU_REPORT_H
#define GPUGREP_CLI_GPU_REPORT_GPU_REPORT_H

#include "cli/options.h"

/* In the order of the exit statuses. */
enum report_outcome { REPORT_VERIFIED, REPORT_NO_DEVICE, REPORT_TROUBLE };

/* It uses the settings' search if that has its patterns, and otherwise makes some up. The time limit counts
 * from `began`. If a driver hangs until then, the page is ended and the process exits with REPORT_TROUBLE. */
enum report_outcome gpu_report(const struct settings *settings, bool as_json, double began);

#endif
