/* Which bytes of a btrfs device are free. The extent tree has an item for each range of addresses that is in
 * use, whether by data or by a tree block, with a count of the references to it. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_SPACE_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_SPACE_H

#include "input/filesystem/btrfs_tree.h"

struct btrfs_stripe {
    struct extent place;
    const struct btrfs_chunk *chunk;
};

struct btrfs_space {
    struct btrfs_volume *volume;
    struct btrfs_pointer extent_tree;
    struct btrfs_cursor cursor;
    ARRAY(struct btrfs_stripe) stripes; /* in the order of the disk */
    const struct btrfs_chunk *listed;   /* the last that was asked about, or NULL */
    struct extents used;                /* of that chunk, counted from its start */
    struct extent alike;                /* the last answer holds for all of this */
    bool is_free;
};

void btrfs_open_space(struct btrfs_space *space, struct btrfs_volume *volume);
void btrfs_close_space(struct btrfs_space *space);

/* Where damage hides the answer, it is no. */
bool btrfs_is_free(struct btrfs_space *space, uint64_t place);

/* Whether the extent that starts at the address has several references. */
bool btrfs_is_shared(struct btrfs_space *space, uint64_t address);

#endif
