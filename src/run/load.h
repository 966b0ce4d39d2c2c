/* The first step of a job: it opens its input if it is the first, and reads its chunk. */
#ifndef GPUGREP_RUN_LOAD_H
#define GPUGREP_RUN_LOAD_H

#include "run/worker.h"

/* Reads about `size` bytes onto the end of the batch's buffer. */
void load_job(struct worker *worker, struct job *job, size_t size);

/* Does all of a job whose query reads for itself. */
void read_by_query(struct worker *worker, struct job *job, size_t size);

#endif
