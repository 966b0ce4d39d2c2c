#include "match/plan/commons.h"

struct commons *commons_create(size_t groups)
{
    struct commons *commons = allocate(groups, sizeof *commons);
    for (size_t i = 0; i < groups; i++) {
        pthread_mutex_init(&commons[i].building, NULL);
        pthread_mutex_init(&commons[i].learning, NULL);
    }
    return commons;
}

void commons_free(struct commons *commons, size_t groups)
{
    for (size_t i = 0; commons && i < groups; i++) {
        bitstream_free(commons[i].bitstream);
        pthread_mutex_destroy(&commons[i].building);
        pthread_mutex_destroy(&commons[i].learning);
    }
    free(commons);
}

struct bitstream *commons_bitstream(struct commons *commons, struct pattern_group group,
                                    enum bitstream_goal goal, bool *is_shared)
{
    struct bitstream *own = NULL;
    pthread_mutex_lock(&commons->building);
    if (!commons->is_built) {
        own = bitstream_build(group, goal);
        commons->is_shared = !own || !own->symbols;
        commons->bitstream = commons->is_shared ? own : NULL;
        commons->is_built = true;
    }
    pthread_mutex_unlock(&commons->building);
    *is_shared = commons->is_shared;
    return *is_shared ? commons->bitstream : own ? own : bitstream_build(group, goal);
}

/* What a DFA has learnt is no use to another thread, so a chooser that relies on one is not left. */
void commons_compare(struct commons *commons, size_t index, struct chooser *chooser)
{
    struct chooser *common = &commons->choosers[index];
    if (pthread_mutex_trylock(&commons->learning) != 0)
        return;
    if (common->spent > FAR_MORE_EXPERIENCE * chooser->spent)
        *chooser = *common;
    else if (chooser->spent > common->spent && chooser->best != COST_LEARNT)
        *common = *chooser;
    pthread_mutex_unlock(&commons->learning);
}
