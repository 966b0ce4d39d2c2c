/* The deleted inodes of a file system that libtsk reads. To find them takes a walk of all inodes. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_DELETED_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_DELETED_H

#include "input/filesystem/tsk_library.h"

#ifdef HAS_TSK
/* All zero is empty. */
struct tsk_deleted {
    ARRAY(TSK_INUM_T) folders, files; /* files that are empty are left out */
    bool is_complete;
};

/* For a caller that walks the inodes anyway. An inode that is not deleted is passed over. */
void note_if_deleted(struct tsk_deleted *deleted, const TSK_FS_META *meta);

/* Walks the inodes, unless the lists are complete. */
void find_deleted(struct tsk_deleted *deleted, TSK_FS_INFO *info);

void free_deleted(struct tsk_deleted *deleted);
#endif

#endif
