/* A btrfs file has an item for each of its extents, whose key has the offset in the file. A small file's data
 * is inline, in the item itself. Any other item names an extent and the part of it that the file uses: an
 * extent is never changed, so it stays whole when the file is overwritten in part. An extent that is only
 * preallocated reads as zeros, and so does a range that has no item. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_FILE_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_FILE_H

#include "input/filesystem/btrfs_content.h"
#include "input/filesystem/btrfs_space.h"

/* The file at hand. Its memory is used again for the next. */
struct btrfs_file {
    struct btrfs_space *space;
    bool has_snapshots;

    uint64_t size, end;    /* the second is that of the items so far */
    uint64_t first_extent; /* its address, or 0 */
    struct btrfs_pieces pieces;
    struct bytes in_leaf, identity;
    struct runs also_held, slack; /* its blocks that must be searched as bytes as well */
};

/* Gives the file's data as fork 0. The cursor is set to the file's extent items. */
void btrfs_read_data(struct btrfs_file *file, struct btrfs_cursor *cursor, uint64_t size, struct fork *fork);

/* After that, the forks from 1 on are tables. They only tell --locate of the file's other blocks. */
bool btrfs_read_other_blocks(const struct btrfs_file *file, unsigned number, struct fork *fork);

void btrfs_free_file(struct btrfs_file *file);

#endif
