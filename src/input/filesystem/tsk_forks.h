/* The forks of a file that libtsk has opened. Where a fork lies on the disk as it is, the library is asked
 * only for its runs. The library itself reads the others, one thread at a time: those that are compressed, or
 * that lie in their inodes. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_FORKS_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_FORKS_H

#include "input/filesystem/block_map.h"
#include "input/filesystem/tsk_library.h"
#include "input/filesystem/wof.h"

#ifdef HAS_TSK
enum { FIRST_USER_INODE = 16 }; /* in NTFS and HFS+ */

#define LARGEST_FILE ((uint64_t)1 << 44) /* ext4's limit; a larger size is taken for damage */
#define IMPOSSIBLE_SIZE "its size is impossible"
#define UNREPLAYED_JOURNAL "its journal was not replayed, so its latest changes may be missed"

/* It is the first member of a larger struct. */
struct tsk_forks {
    struct file_system system;
    TSK_FS_INFO *info;
    struct map_layout layout; /* all zero if the file system has no block maps */
    TSK_FS_FILE *file;        /* the entry at hand */
    const TSK_FS_ATTR *attribute;
    struct runs map_tables;
    struct error words; /* for the last fork's problem or warning */
    struct {
        struct wof_library *library; /* NULL until it is needed */
        const TSK_FS_ATTR *stream;   /* that has the last fork's content, or NULL */
        enum wof_method method;
    } wof;
};

/* As in struct file_system. */
bool read_tsk_fork(struct file_system *system, unsigned number, struct fork *fork);
struct blob *open_tsk_fork(struct file_system *system, struct error *error);

/* For any attribute of the entry at hand. `data` is the one that has the file's own content, or NULL. */
void take_tsk_attribute(struct tsk_forks *own, const TSK_FS_ATTR *attribute, const TSK_FS_ATTR *data,
                        struct fork *fork);
struct blob *open_tsk_attribute(struct tsk_forks *forks, const TSK_FS_ATTR *attribute, struct error *error);
#endif

#endif
