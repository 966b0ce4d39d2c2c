/* Reading a file by position, through interruptions, short reads and bad sectors. */
#ifndef GPUGREP_INPUT_POSITIONED_H
#define GPUGREP_INPUT_POSITIONED_H

#include "base/extents.h"
#include "base/file.h"
#include "input/image/disk.h"

/* Like read_at, but takes zeros for the sectors that cannot be read, and lists those by position. */
size_t read_past_errors(int descriptor, uint8_t *to, size_t size, uint64_t position, uint64_t file_end,
                        struct extents *unreadable);

/* Reads up to the disk's end. If `unreadable` is not NULL it does as read_past_errors does, and never fails.
 */
size_t blob_read(struct blob *disk, uint8_t *to, size_t size, uint64_t position, struct extents *unreadable,
                 struct error *error);

/* A part of a file as a disk. It has a descriptor of its own. NULL, with errno set, if it cannot get one. */
struct blob *blob_of_descriptor(int descriptor, uint64_t origin, uint64_t size);

/* It can seek, and holds the disk until it is closed. */
struct reader *reader_of_blob(struct blob *disk);

/* As a disk's end_of_run. */
uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole);

#endif
