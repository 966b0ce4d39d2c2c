/* The zeros that were left out of a text to save memory. Each elision lies in the middle of a long run of
 * zeros that the text still has. A "held" offset is one that does not count the elisions before it. */
#ifndef GPUGREP_BASE_ELISIONS_H
#define GPUGREP_BASE_ELISIONS_H

#include "base/bytes.h"

struct elision {
    uint64_t at;    /* the held offset of the byte after it */
    uint64_t total; /* its length and that of the elisions before it */
};

/* In order. All zero is none. */
struct elisions {
    struct elision *items;
    size_t count, capacity;
};

static inline uint64_t elisions_total(const struct elisions *elisions)
{
    return elisions->count > 0 ? elisions->items[elisions->count - 1].total : 0;
}

void elisions_add(struct elisions *elisions, uint64_t at, uint64_t length);

/* The offset in the input of a held offset. */
uint64_t elisions_input_offset(const struct elisions *elisions, uint64_t held);

/* Some bytes that have no elision in them, and the length of the elision that follows, which may be 0. */
struct unbroken {
    size_t length;
    uint64_t zeros;
};

/* The first such part of `length` bytes from a held offset. */
struct unbroken elisions_first_part(const struct elisions *elisions, uint64_t held, size_t length);

#endif
