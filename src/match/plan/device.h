/* What the rest of the program knows of a GPU: it runs the passes of a plan over a text. */
#ifndef GPUGREP_MATCH_PLAN_DEVICE_H
#define GPUGREP_MATCH_PLAN_DEVICE_H

#include "match/plan/plan.h"

/* What a device made of a text. In raw bytes there are only hits. */
struct findings {
    const struct plan *plan;
    bool overflowed;      /* there were too many hits, so all but the survey is void */
    bool is_part;         /* the device saw gaps in place of the text's edges; see parts.h */
    struct survey survey; /* it counts the lines */
    size_t mark_count;
    const uint32_t *mark_list; /* in no order; NULL if they are too many, and then the bits have them */
    const uint64_t *mark_bits;
    /* By pass, and then by position, but for the verifier's, which are in no order. */
    const struct hit *hits;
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

#endif
