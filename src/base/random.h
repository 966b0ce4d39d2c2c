/* Seeded random draws, the same on every machine. */
#ifndef GPUGREP_BASE_RANDOM_H
#define GPUGREP_BASE_RANDOM_H

#include "base/bytes.h"

struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random)
{
    uint64_t value = random->state += 0x9e3779b97f4a7c15U;
    value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9U;
    value = (value ^ value >> 27) * 0x94d049bb133111ebU;
    return value ^ value >> 31;
}

static inline unsigned below(struct random *random, size_t limit)
{
    return (unsigned)(random_next(random) % limit);
}

static inline bool one_in(struct random *random, unsigned odds)
{
    return below(random, odds) == 0;
}

#define PICK(random, ...)                                                                                    \
    ((const char *const[]){__VA_ARGS__}[below(random, COUNT_OF(((const char *const[]){__VA_ARGS__})))])

#endif
