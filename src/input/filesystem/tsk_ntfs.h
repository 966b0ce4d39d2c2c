/* What NTFS has that libtsk does not know of. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_NTFS_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_NTFS_H

#include "input/filesystem/tsk_forks.h"

#ifdef HAS_TSK
enum { NTFS_BOOT_SECTOR = 512 };

/* The library knows at most 128 sectors to a cluster. If the boot sector has more, this rewrites it with
 * larger sectors, and returns true. */
bool enlarge_ntfs_sectors(uint8_t boot[NTFS_BOOT_SECTOR]);

/* Whether the file is one of the first, such as $MFT, and has no stream but its own. */
bool is_bare_system_file(TSK_FS_FILE *file);

/* Corrects the fork that was made of the attribute at hand. */
void amend_ntfs_fork(struct tsk_forks *own, struct fork *fork);

/* For a fork for which that has set `own->wof.stream`. */
struct blob *open_wof_fork(struct tsk_forks *own, struct error *error);

/* Adds a line for shadow copies, and one for a journal that was not replayed. */
void add_ntfs_warnings(struct tsk_forks *own, struct bytes *warnings);
#endif

#endif
