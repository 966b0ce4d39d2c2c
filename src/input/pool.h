/* What is costly to make, such as a decoder or a mount, is left here for its next user, on
 * whichever thread. There is no lock. */
#ifndef GPUGREP_INPUT_POOL_H
#define GPUGREP_INPUT_POOL_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

enum { POOL_SLOTS = 256 };

/* All zero is empty. */
struct pool {
    void *_Atomic idle[POOL_SLOTS];
};

/* NULL if it is empty. */
static inline void *pool_take(struct pool *pool)
{
    void *item = NULL;
    for (size_t i = 0; !item && i < POOL_SLOTS; i++)
        item = pool->idle[i] ? atomic_exchange(&pool->idle[i], NULL) : NULL;
    return item;
}

/* Returns false if it is full, and the item is then still the caller's. */
static inline bool pool_give(struct pool *pool, void *item)
{
    for (size_t i = 0; i < POOL_SLOTS; i++)
        if (!pool->idle[i] && atomic_compare_exchange_strong(&pool->idle[i], &(void *){NULL}, item))
            return true;
    return false;
}

#endif
