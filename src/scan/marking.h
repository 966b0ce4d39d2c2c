/* Marks a text's matching lines, on the worker's device or on the CPU, and checks one against the other. */
#ifndef GPUGREP_SCAN_MARKING_H
#define GPUGREP_SCAN_MARKING_H

#include "scan/worker.h"

/* The marks for a text, by the worker's device if it has one that works. NULL if the job is to end the
 * search. */
const struct marks *mark_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii);

/* The same, given what worker_scan made of the text. */
const struct marks *mark_found_lines(struct worker *worker, struct job *job, struct text text, bool is_ascii,
                                     const struct findings *findings);

/* The lines that the main set marks and that meet every condition, all on the CPU. */
const struct marks *select_on_cpu(struct worker *worker, struct text text, bool is_ascii);

#endif
