/* What the threads of a search build or learn once for each group of patterns, and then share. */
#ifndef GPUGREP_PLAN_COMMONS_H
#define GPUGREP_PLAN_COMMONS_H

#include <pthread.h>

#include "match/engine/bitstream.h"
#include "match/plan/chooser.h"

struct commons {
    pthread_mutex_t building, learning;
    struct bitstream *bitstream; /* NULL if it is not built yet, or has symbols and so cannot be shared */
    _Atomic bool is_built;       /* or found impossible */
    bool is_shared;
    struct chooser choosers[2]; /* the most experienced that any thread has offered */
};

struct commons *commons_create(size_t groups);
void commons_free(struct commons *commons, size_t groups);

/* As bitstream_build. If `is_shared` is set, the result is not the caller's to free. */
struct bitstream *commons_bitstream(struct commons *commons, struct pattern_group group,
                                    enum bitstream_goal goal, bool *is_shared);

/* A thread that has seen far less text than another takes over its choices, and so skips its own first
 * trials. One that has seen more leaves its choices for others. It never waits. */
void commons_compare(struct commons *commons, size_t index, struct chooser *chooser);

#endif
