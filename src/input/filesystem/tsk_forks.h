/* The forks of a file that libtsk has opened. Where a fork lies on the disk as it is, the library is asked
 * only for its runs. The library itself reads the others, one thread at a time: those that are compressed, or
 * that lie in their inodes. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_FORKS_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_FORKS_H

#include "input/filesystem/block_map.h"
#include "input/filesystem/tsk_library.h"

#ifdef HAS_TSK
/* It is the first member of a larger struct. */
struct tsk_forks {
    struct file_system system;
    TSK_FS_INFO *info;
    struct map_layout layout; /* all zero if the file system has no block maps */
    TSK_FS_FILE *file;        /* the entry at hand */
    const TSK_FS_ATTR *attribute;
    struct runs map_tables;
};

/* As in struct file_system. */
bool read_tsk_fork(struct file_system *system, unsigned number, struct fork *fork);
struct blob *open_tsk_fork(struct file_system *system, struct error *error);
#endif

#endif
