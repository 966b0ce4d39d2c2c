/* The pass over a chunk of lines that finds out whether it is binary or ASCII, and counts its lines. */
#ifndef GPUGREP_RUN_SURVEY_H
#define GPUGREP_RUN_SURVEY_H

#include "run/worker.h"

/* Called once a chunk is loaded. It may leave the survey to the device, or put it off. */
void survey_lines(struct worker *worker, struct job *job);

/* Each of these finishes the surveys of the worker's batch, and returns whether its text has changed: those
 * that were left to the device, whose `findings` are NULL if it failed; and one that was put off until the
 * worker had searched. */
bool survey_after_device(struct worker *worker, const struct findings *findings);
bool survey_after_search(struct worker *worker, struct text text);

/* For a job that awaits its records: fills the worker's `found` as a search of those would. */
void search_lines_of_records(struct worker *worker, struct job *job, struct window window);

#endif
