/* What the threads of a search build or learn once for each group of patterns, and then share. */
#ifndef GPUGREP_MATCH_PLAN_SHARED_STATE_H
#define GPUGREP_MATCH_PLAN_SHARED_STATE_H

#include <pthread.h>

#include "match/engine/bitstream.h"
#include "match/plan/chooser.h"

struct shared_state {
    pthread_mutex_t building, learning;
    struct bitstream *bitstream; /* NULL if it is not built yet, or has symbols and so cannot be shared */
    _Atomic bool is_built;       /* or found impossible */
    bool is_shared;
    struct chooser choosers[2]; /* the most experienced that any thread has offered */
};

struct shared_state *shared_state_create(size_t groups);
void shared_state_free(struct shared_state *shared, size_t groups);

/* As bitstream_build. If `is_shared` is set, the result is not the caller's to free. */
struct bitstream *shared_state_bitstream(struct shared_state *shared, struct pattern_group group,
                                         enum bitstream_goal goal, bool *is_shared);

/* A thread that has seen far less text than another takes over its choices, and so skips its own first
 * trials. One that has seen more leaves its choices for others. It never waits. */
void shared_state_compare(struct shared_state *shared, size_t index, struct chooser *chooser);

#endif
