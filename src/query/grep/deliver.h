/* Hands what was found in a job to the sink. On the way it applies the rules that are the same for every
 * sink: -v, -m, the end of the text in a binary file, and waiting for earlier jobs where the result depends
 * on theirs. */
#ifndef GPUGREP_QUERY_GREP_DELIVER_H
#define GPUGREP_QUERY_GREP_DELIVER_H

#include "run/worker.h"

/* `selection` needs only its window, what was found there, and the job's lines with their offset; or its long
 * line. The lines from `binary_from` on are not printed. `store` reads the input's earlier lines again. */
void deliver_lines(struct worker *worker, struct job *job, struct selection selection, size_t binary_from,
                   struct line_store *store);

/* For the worker's `found`, which is in raw bytes and had no resume points. It may search again. */
void deliver_matches(struct worker *worker, struct job *job, struct window window);

#endif
