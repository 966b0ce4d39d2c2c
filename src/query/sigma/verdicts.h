/* Prints or counts one job's verdicts. */
#ifndef GPUGREP_QUERY_SIGMA_VERDICTS_H
#define GPUGREP_QUERY_SIGMA_VERDICTS_H

#include "rules/sigma/rules.h"
#include "run/worker.h"

struct verdict {
    struct span event; /* in the window */
    struct event_time time;
    uint32_t rule;
};

/* In the order of the events. */
struct verdicts {
    struct verdict *items;
    size_t count, capacity;
};

/* The job's lines are at `start` in the window. */
void report_verdicts(struct worker *worker, struct job *job, const struct sigma_rules *rules,
                     const struct verdicts *verdicts, struct text lines, size_t start);

#endif
