/* A mount has one entry at hand, so only one thread can use it at a time. A task that reads a part of a file
 * system borrows another mount of it, which has a medium and a lock of its own. */
#ifndef GPUGREP_INPUT_FILESYSTEM_SPARE_MOUNTS_H
#define GPUGREP_INPUT_FILESYSTEM_SPARE_MOUNTS_H

#include "input/filesystem/disk_layout.h"
#include "input/pool.h"

/* Set `partition`, and leave the rest zero. */
struct spare_mounts {
    const struct partition *partition;
    struct pool idle;
};

/* NULL if the partition does not mount as it did the first time. The borrower must still take its lock: files
 * that it gave earlier, such as compressed ones, may be read through it. */
struct file_system *spare_mount_take(struct spare_mounts *mounts);
void spare_mount_return(struct spare_mounts *mounts, struct file_system *spare);

/* Has tasks read the file system's survey_parts, and waits for them. No medium may be locked, because this
 * thread may do any task meanwhile. */
void spare_mounts_survey(struct spare_mounts *mounts);

/* None may be borrowed. */
void spare_mounts_release(struct spare_mounts *mounts);

#endif
