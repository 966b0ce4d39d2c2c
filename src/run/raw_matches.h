/* Goes through the matches that a job owns in raw bytes, for a query. */
#ifndef GPUGREP_RUN_RAW_MATCHES_H
#define GPUGREP_RUN_RAW_MATCHES_H

#include "run/worker.h"

struct match_taker {
    /* If not, matches may overlap and come in any order, so no job waits for another. */
    bool is_ordered;
    uint64_t most; /* for an input, or NO_MAX_COUNT; it needs order */
    /* Gets the first `count` matches of the worker's `found`. Returns whether more is wanted of the job. */
    bool (*take)(struct worker *worker, struct job *job, const struct window *window, uint64_t count);
};

/* For the worker's `found`, which had no resume points. It may search again. */
void take_matches(struct worker *worker, struct job *job, struct window window,
                  const struct match_taker *taker);

#endif
