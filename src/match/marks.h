/* Which lines of a text match. */
#ifndef GPUGREP_MATCH_MARKS_H
#define GPUGREP_MATCH_MARKS_H

#include "base/bits.h"
#include "base/memory.h"

struct pattern_count {
    uint32_t pattern, count;
};

struct tally {
    struct pattern_count *items;
    size_t count, capacity;
};

/* A bit at the terminator of each line that matches. All zero is empty; the owner frees `bits`. */
struct marks {
    uint64_t *bits;
    size_t words, count, length;
    size_t decided;            /* the lines before this are decided: all of them, unless matching failed */
    const struct tally *tally; /* if not NULL, the lines of each pattern that has any, in no set order */
};

/* Starts on a text of this length, with no line marked and all decided. */
void marks_reset(struct marks *marks, size_t length);

/* The number of marks from `start` up to `end`. */
size_t marks_between(const struct marks *marks, size_t start, size_t end);

/* Whether there is a mark every few lines. */
static inline bool marks_are_dense(const struct marks *marks)
{
    enum { MOST_BYTES_A_MARK = 1024 };
    return marks->count > marks->length / MOST_BYTES_A_MARK;
}

#endif
