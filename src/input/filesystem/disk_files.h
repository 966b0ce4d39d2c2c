/* --image-files: goes through a disk's partitions, and gives each file as a member. What the files leave
 * follows them: slack, metadata, unallocated space, and what is in no partition. So every byte of the disk is
 * in some member, unless the globs leave it out.
 *
 * Folders are walked depth first, in the order in which they list their names. The walk runs a few hundred
 * files ahead, and tells the disk of their blocks in rising order, which spares a spinning disk most seeks.
 */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_FILES_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_FILES_H

#include "base/globs.h"
#include "input/image/disk_member.h"

/* Its strings and globs outlive the walk. */
struct disk_files_options {
    const struct globs *files, *folders;
    const char *outer; /* the disk's own path, if it is a member; or NULL */
    const char *goal;  /* the one member that is wanted, or NULL */
    bool is_raw;       /* raw bytes are searched, so a match may cross the end of a file's run */
};

struct disk_files;

/* It holds the disk. NULL if that has neither partitions nor a volume. */
struct disk_files *disk_files_open(struct blob *disk, struct disk_files_options options);

/* NULL at the end. The caller frees it, and may do that after the walk is closed. */
struct disk_member *disk_files_next(struct disk_files *files);

void disk_files_close(struct disk_files *files);

#endif
