/* Which lines of a text match. */
#ifndef GPUGREP_MATCH_MARKS_H
#define GPUGREP_MATCH_MARKS_H

#include "base/bits.h"
#include "base/memory.h"

/* A bit at the terminator of each line that matches. All zero is empty; the owner frees `bits`. */
struct marks {
    uint64_t *bits;
    size_t words, count, length;
    size_t decided; /* the lines before this are decided: all of them, unless matching failed */
    bool is_sample; /* the marking stopped when it had enough, so other lines may match too */
};

/* Starts on a text of this length, with no line marked and all decided. */
void marks_reset(struct marks *marks, size_t length);

/* The number of marks from `start` up to `end`. */
size_t marks_between(const struct marks *marks, size_t start, size_t end);

#endif
