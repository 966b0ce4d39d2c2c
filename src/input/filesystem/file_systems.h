/* The partitions of a disk, and the file system in each. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_SYSTEMS_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_SYSTEMS_H

#include "input/filesystem/tsk.h"

struct partition {
    unsigned number;
    uint64_t start, end;
    bool is_tried;
    struct file_system *system; /* NULL until it has been tried, or if it is not understood */
    struct error refusal;       /* if that is for want of a library */
};

struct file_systems {
    struct medium medium;
    struct tsk_image *image;
    ARRAY(struct partition) partitions;
    struct pool_volumes pool_volumes;
};

/* It holds the disk, and finds its partitions. To close it, release its medium. */
struct file_systems *file_systems_open(struct blob *disk);

struct file_system *system_of(struct file_systems *systems, struct partition *partition);

/* A format's `mount`, for all that libtsk reads, and for ISO 9660. It is also tried where no format is known.
 */
struct file_system *mount_common(struct medium *medium, uint64_t start, struct error *error);

/* Adds the volumes of the partition, if it is an APFS container. */
void add_pool_volumes(struct file_systems *systems, const struct partition *partition);

#endif
