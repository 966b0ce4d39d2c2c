/* Runs the passes of a plan over a text, on this CPU or on a device. */
#ifndef GPUGREP_MATCH_PASSES_H
#define GPUGREP_MATCH_PASSES_H

#include "plan/plan.h"

/* Something that runs kernels. It is the first member of a larger struct. */
struct device {
    const struct plan *plan;

    /* Takes a copy of the text, with its margins, for the passes that follow. */
    bool (*load)(struct device *device, struct text text, int terminator, struct error *error);

    /* Runs the table of one pass, and tells the sink of the hits. A literal's come in order of position; an
     * automaton's may step back a little from one launch to the next. */
    bool (*run)(struct device *device, const struct table *table, struct sink *sink, struct error *error);
};

/* The hits of a unit that has a table, from text[part.start] up to text[part.end]. */
void run_table(const struct engine *engine, const struct table *table, const uint8_t *text, struct span part,
               struct sink *sink);

#endif
