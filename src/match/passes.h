/* Runs the passes of a plan over a text, on this CPU or on a device. */
#ifndef GPUGREP_MATCH_PASSES_H
#define GPUGREP_MATCH_PASSES_H

#include "plan/plan.h"

/* What a device made of a text. In raw bytes there are only hits. */
struct findings {
    const struct plan *plan;
    bool overflowed;      /* there were too many hits, so all but the survey is void */
    struct survey survey; /* it counts the lines */
    size_t mark_count;
    const uint32_t *mark_list; /* in no order; NULL if they are too many, and then the bits have them */
    const uint64_t *mark_bits;
    const struct hit
        *hits; /* by pass, which is 0 for the literals and then counts the units, and then by position */
    size_t hit_count;
};

/* Something that runs kernels. It is the first member of a larger struct. A text is not empty, and has its
 * margins. */
struct device {
    /* Sets all the passes going, and does not wait. The text must stay as it is. */
    void (*start)(struct device *device, struct text text, int terminator);
    /* Waits for them, having started them if need be. The findings last until the next call; NULL if it
     * failed. */
    const struct findings *(*finish)(struct device *device, struct text text, int terminator,
                                     struct error *error);
};

/* Tells the sink of one pass's hits. */
void replay_hits(const struct findings *findings, uint32_t pass, struct sink *sink);

/* The hits of a unit that has a table, from text[part.start] up to text[part.end]. */
void run_table(const struct engine *engine, const struct table *table, const uint8_t *text, struct span part,
               struct sink *sink);

#endif
