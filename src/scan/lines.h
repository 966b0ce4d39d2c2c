/* Searches chunks of lines. */
#ifndef GPUGREP_SCAN_LINES_H
#define GPUGREP_SCAN_LINES_H

#include "scan/worker.h"

/* Called once an input is open and before any of it is claimed. */
void prepare_line_input(struct worker *worker, struct job *job);

/* Called once a chunk is loaded: finds out whether it is binary, and counts its lines. */
void survey_lines(struct worker *worker, struct job *job);

/* Searches the worker's batch and finishes its jobs. */
void search_line_batch(struct worker *worker);

struct text text_of_line_batch(const struct worker *worker);

#endif
