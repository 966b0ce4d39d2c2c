/* What has to be settled about an input once it is open, before any of it is handed out. */
#ifndef GPUGREP_RUN_PREPARE_H
#define GPUGREP_RUN_PREPARE_H

#include "run/worker.h"

void prepare_input(struct worker *worker, struct job *job);

/* For raw bytes. */
struct window window_of_chunk(const struct buffer *buffer, const struct chunk *chunk);

/* The elision test of a chunk (see input/chunk.h). Its context is the worker that loads the chunk. */
bool allows_elisions(void *context);

#endif
