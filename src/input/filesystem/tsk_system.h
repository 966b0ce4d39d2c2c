/* A file system that libtsk has opened, behind our own interface.
 *
 * The library believes the sizes that it finds, so it is never asked about a folder that is larger than its
 * blocks. It is not asked for orphans either, because it would walk all the folders again, unchecked, to find
 * them. An orphan is a deleted inode to which no name has led, and the walk gets to them last. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_SYSTEM_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_SYSTEM_H

#include "input/filesystem/tsk_library.h"

#ifdef HAS_TSK
/* Takes over `info`. NULL if the library could not read it safely. In APFS, `volume_block` has the volume's
 * superblock. */
struct file_system *adopt_tsk_system(struct medium *medium, uint64_t start, uint64_t volume_block,
                                     TSK_FS_INFO *info);
#endif

#endif
