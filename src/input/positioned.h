/* Reading a file by position, through interruptions, short reads and bad sectors. */
#ifndef GPUGREP_INPUT_POSITIONED_H
#define GPUGREP_INPUT_POSITIONED_H

#include "base/bytes.h"

/* Half-open, in an input's offsets. */
struct extent {
    uint64_t start, end;
};

struct extents {
    struct extent *items;
    size_t count, capacity;
};

/* Reads at least `least` bytes and at most `most`, unless the file ends or a sector cannot be read first;
 * in that case *cause is its errno. Returns how many it got. */
size_t read_at(int descriptor, uint8_t *to, size_t least, size_t most, uint64_t position, int *cause);

/* Like read_at, but takes zeros for the sectors that cannot be read, and lists those by position. */
size_t read_past_errors(int descriptor, uint8_t *to, size_t size, uint64_t position, uint64_t file_end,
                        struct extents *unreadable);

/* Adds an extent that starts no earlier than the last, joining them if they touch. */
void extents_add(struct extents *extents, struct extent extent);

/* The first position from `position` on that is not in a hole, or that is; `file_end` if there is none. */
uint64_t next_data(int descriptor, uint64_t position, uint64_t file_end);
uint64_t next_hole(int descriptor, uint64_t position, uint64_t file_end);

#endif
