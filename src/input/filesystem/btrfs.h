/* btrfs. A path starts at the top subvolume, so subvolumes and snapshots are folders. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_H

#include "input/filesystem/system.h"

/* A format's `mount`. It also gives an error if the file system may be sound, but cannot be read from this
 * device alone or has a feature that is not known. */
struct file_system *mount_btrfs(struct medium *medium, uint64_t start, struct error *error);

#endif
