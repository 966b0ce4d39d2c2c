/* What HFS+ and APFS have that libtsk leaves out in silence. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_APPLE_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_APPLE_H

#include "input/filesystem/tsk_forks.h"

#ifdef HAS_TSK
/* If the entry at hand is compressed, and the library has not decoded it, makes the fork say so and returns
 * true. `data` is what the library has for its content, or NULL. */
bool refuse_compressed_file(struct tsk_forks *own, const TSK_FS_ATTR *data, struct fork *fork);

/* Whether the library decodes the content of the entry at hand from its resource fork. */
bool has_content_in_resource_fork(struct tsk_forks *own);

/* Adds a line for a journal that was not replayed. */
void add_hfs_warnings(const struct file_system *system, struct bytes *warnings);

/* Adds a line for the snapshots of the volume whose superblock is in that block of the container. */
void add_apfs_warnings(const struct file_system *system, uint64_t block, struct bytes *warnings);
#endif

#endif
