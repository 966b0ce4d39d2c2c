/* One file's bytes, as a disk of its own. Where they lie on the disk as they are, libtsk is asked only for
 * the runs, and any thread then reads those directly. The library reads the others, one thread at a time:
 * files that are compressed, or that lie in their inodes. */
#ifndef GPUGREP_DISK_FILE_CONTENT_H
#define GPUGREP_DISK_FILE_CONTENT_H

#include "disk/disk_member.h"
#include "disk/file_systems.h"

#ifdef HAS_TSK
/* What a file takes up on the disk. */
struct footprint {
    struct extents blocks;  /* which no other input need search */
    struct stretches slack; /* what the file does not use of those, and the seam at the end of each run */
};

/* Empties the footprint first. A deleted file has zeros in place of blocks that are in use again. NULL if
 * none of its blocks is left, or with an error. */
struct disk *content_by_runs(struct file_systems *systems, const struct partition *partition,
                             const TSK_FS_ATTR *attribute, bool is_deleted, struct footprint *footprint,
                             struct error *error);

/* Takes over the file, which the attribute belongs to. The result must not be released under the lock. */
struct disk *content_by_library(struct file_systems *systems, TSK_FS_FILE *file,
                                const TSK_FS_ATTR *attribute);
#endif

#endif
