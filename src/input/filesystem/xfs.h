/* XFS, in versions 4 and 5. xfs_volume.h says how it is laid out. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_H

#include "input/filesystem/system.h"

/* NULL if its superblock is damaged, or with an error, if it has a feature that is not known. */
struct file_system *mount_xfs(struct medium *medium, uint64_t start, struct error *error);

#endif
