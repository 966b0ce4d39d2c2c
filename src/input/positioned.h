/* Reading a file by position, through interruptions, short reads and bad sectors. */
#ifndef GPUGREP_INPUT_POSITIONED_H
#define GPUGREP_INPUT_POSITIONED_H

#include "disk/disk.h"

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

/* Reads up to the disk's end. If `unreadable` is not NULL it does as read_past_errors does, and never fails.
 */
size_t read_disk(struct disk *disk, uint8_t *to, size_t size, uint64_t position, struct extents *unreadable,
                 struct error *error);

/* A part of a file as a disk. It is freed with free(), and does not own the descriptor. */
struct disk *disk_of_descriptor(int descriptor, uint64_t origin, uint64_t size);

/* Adds an extent that starts no earlier than the last, joining them if they touch. */
void extents_add(struct extents *extents, struct extent extent);

/* As a disk's end_of_run. */
uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole);

#endif
