/* Ranges of an input or of a disk. */
#ifndef GPUGREP_BASE_EXTENTS_H
#define GPUGREP_BASE_EXTENTS_H

#include "base/bytes.h"

/* Half-open. */
struct extent {
    uint64_t start, end;
};

struct extents {
    struct extent *items;
    size_t count, capacity;
};

/* Joins it to the last one if it starts within that, or right after. An empty one is left out. */
void extents_add(struct extents *extents, struct extent extent);

/* Sorts them, and joins those that touch. */
void extents_order(struct extents *extents);

/* Adds the parts of `whole` that are in none of the ordered `taken`. */
void extents_add_gaps(struct extents *gaps, struct extent whole, const struct extents *taken);

/* The index of the first of the ordered extents that ends after the offset; their count if none does. */
size_t extents_find(const struct extents *extents, uint64_t offset);

#endif
