/* The deleted inodes of a file system that libtsk reads. To find them takes a walk of all inodes. On NTFS the
 * library makes such a walk anyway, when it lists its first folder. So we listen in on that one, and the MFT
 * is not read a second time. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_DELETED_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_DELETED_H

#include "input/filesystem/tsk_library.h"

#ifdef HAS_TSK
/* All zero is empty. */
struct tsk_deleted {
    ARRAY(TSK_INUM_T) folders, files; /* files that are empty are left out */
    bool is_complete;
    __typeof__(((TSK_FS_INFO *)NULL)->inode_walk) library_walk;
};

/* For NTFS. `deleted` must not move while the file system is open. */
void listen_for_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info);

/* Walks the inodes, unless the library has. */
void find_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info);

void free_deleted(struct tsk_deleted *deleted);
#endif

#endif
