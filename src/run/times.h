/* The times of a job's lines, and the window of --since and --until.
 *
 * A time is worked out only for a line that is asked about. If that line has no stamp, it has the time of the
 * nearest line before it that has one. That may be in an earlier chunk. A file is then read backwards from
 * the job's chunk, as far as the last such look went, so no stretch is read again and again. A stream cannot
 * be read again, so the last time in each of its chunks is found while the job still has the source.
 *
 * Time does not carry over a gap between regions. A record counts as one line. */
#ifndef GPUGREP_RUN_TIMES_H
#define GPUGREP_RUN_TIMES_H

#include "run/worker.h"

/* NULL if the search needs no times, and then the functions below do nothing. */
struct times *times_create(struct worker *worker);
void times_free(struct times *times);

/* The job has opened its input; and it has loaded its chunk, and has yet to let go of the source. */
void times_begin_input(struct times *times, struct input *input);
void times_note_loaded(struct times *times, struct job *job);

/* Turns to a job whose chunk is in the window. Returns what its lines' times are asked of, or NULL. */
struct line_times *times_begin_job(struct times *times, struct job *job, const struct window *window);

/* Changes the marks of that job's lines, in the worker's `found`, so that none outside the window of time is
 * selected. Under -v that is to mark them. */
void times_narrow(struct times *times);

#endif
