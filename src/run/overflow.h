/* In a joint search, what a later query prints of an input cannot be written before the first query has come
 * to that input's end. Its jobs cannot wait either, since the queries read together. So once the schedule
 * holds all that it may, their output goes to a temporary file. */
#ifndef GPUGREP_RUN_OVERFLOW_H
#define GPUGREP_RUN_OVERFLOW_H

#include "input/spool.h"
#include "run/job.h"

/* Any thread may use it. */
struct overflow {
    pthread_mutex_t lock;
    struct spool *spool; /* NULL until it is needed */
    bool is_full;
};

/* Moves the job's output, and then `more`, to the file. What cannot be written stays in the job's output. */
void overflow_put(struct overflow *overflow, struct job *job, struct text more);

/* Puts one of a job's `overflowed` parts into `out`, and gives back its room in the file. */
bool overflow_take(struct overflow *overflow, struct extent part, struct bytes *out, struct error *error);

void overflow_free(struct overflow *overflow);

#endif
