/* A device of a btrfs has up to three copies of the superblock. That points to the chunk tree, and holds the
 * few chunks that it takes to read that tree. It also points to the root tree, which lists all other trees.
 */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_SUPER_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_SUPER_H

#include "input/filesystem/btrfs_tree.h"

enum { BTRFS_SUPERBLOCKS = 3, BTRFS_SUPERBLOCK_SIZE = 4096 };
enum btrfs_tree_id { BTRFS_EXTENT_TREE = 2, BTRFS_TOP_SUBVOLUME = 5 };

/* In the device: 64 KiB, 64 MiB and 256 GiB. */
static inline uint64_t btrfs_superblock_offset(unsigned copy)
{
    return copy == 0 ? 64 * KIB : (uint64_t)16 * KIB << 12 * copy;
}

/* Sets up the volume, which has only its medium, from that copy of the superblock. It gives an error only for
 * what is not supported. The volume must be closed either way, and can then be opened again. */
bool btrfs_open_volume(struct btrfs_volume *volume, uint64_t start, unsigned copy, bool *has_log,
                       struct error *error);
void btrfs_close_volume(struct btrfs_volume *volume);

enum btrfs_loss btrfs_find_tree(struct btrfs_volume *volume, uint64_t id, struct btrfs_pointer *tree);

/* Those that have been deleted do not count. */
bool btrfs_has_snapshots(struct btrfs_volume *volume);

#endif
