/* A fork that lies on the disk as it is, as a disk of its own. Any thread reads its runs directly. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_CONTENT_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_CONTENT_H

#include "input/filesystem/system.h"

/* What a file takes up on the disk. */
struct footprint {
    struct extents blocks; /* which no other input need search */
    struct regions
        slack; /* what the file does not use of those, and an empty region at the end of each run */
};

/* The footprint must be empty. A deleted file has zeros in place of blocks that are in use again, and is NULL
 * if none of its blocks is left. */
struct blob *content_by_runs(struct file_system *system, const struct fork *fork, bool is_deleted,
                             struct footprint *footprint);

#endif
