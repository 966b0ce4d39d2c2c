#include "match/plan/shared_state.h"

struct shared_state *shared_state_create(size_t groups)
{
    struct shared_state *shared = allocate(groups, sizeof *shared);
    for (size_t i = 0; i < groups; i++) {
        pthread_mutex_init(&shared[i].building, NULL);
        pthread_mutex_init(&shared[i].learning, NULL);
    }
    return shared;
}

void shared_state_free(struct shared_state *shared, size_t groups)
{
    for (size_t i = 0; shared && i < groups; i++) {
        bitstream_free(shared[i].bitstream);
        pthread_mutex_destroy(&shared[i].building);
        pthread_mutex_destroy(&shared[i].learning);
    }
    free(shared);
}

struct bitstream *shared_state_bitstream(struct shared_state *shared, struct pattern_group group,
                                         enum bitstream_goal goal, bool *is_shared)
{
    struct bitstream *own = NULL;
    pthread_mutex_lock(&shared->building);
    if (!shared->is_built) {
        own = bitstream_build(group, goal);
        shared->is_shared = !own || !own->symbols;
        shared->bitstream = shared->is_shared ? own : NULL;
        shared->is_built = true;
    }
    pthread_mutex_unlock(&shared->building);
    *is_shared = shared->is_shared;
    return *is_shared ? shared->bitstream : own ? own : bitstream_build(group, goal);
}

/* What a DFA has learnt is no use to another thread, so a chooser that relies on one is not left. */
void shared_state_compare(struct shared_state *shared, size_t index, struct chooser *chooser)
{
    struct chooser *common = &shared->choosers[index];
    if (pthread_mutex_trylock(&shared->learning) != 0)
        return;
    if (common->spent > FAR_MORE_EXPERIENCE * chooser->spent)
        *chooser = *common;
    else if (chooser->spent > common->spent && chooser->best != COST_LEARNT)
        *common = *chooser;
    pthread_mutex_unlock(&shared->learning);
}
