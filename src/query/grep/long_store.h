/* Lets a sink print a long line as it does a short one: it reads the line's bytes again, and finds its spans
 * a window at a time (see long_line.h).
 *
 * A span must lie whole in its window, so the window grows while a match of an open pattern is under way at
 * its end. Only the patterns that match somewhere in the line are watched for that. If the window grows too
 * large, Pike's list of threads takes over, since it can be fed one window after another. */
#ifndef GPUGREP_QUERY_GREP_LONG_STORE_H
#define GPUGREP_QUERY_GREP_LONG_STORE_H

#include "run/worker.h"

/* It begins with a struct line_store. */
struct long_store;

struct long_store *long_store_create(struct worker *worker, struct job *job);
void long_store_free(struct long_store *store);

/* Decides and delivers the long line that follows the job's chunk, and then lets go of the job's source. */
void search_long_line(struct worker *worker, struct job *job);

#endif
