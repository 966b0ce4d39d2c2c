/* Which blocks of an XFS volume are free. The second sector of each allocation group leads to a B-tree of the
 * group's free extents, in the order of their starts. A leaf has pairs of a start and a length. Each other
 * node has a row of its children's first pairs and then a row of their blocks, both as long as the node
 * allows.
 *
 * A tree is never loaded. Blocks are mostly asked about in order, so only the last answer and the nodes that
 * led to it are kept. Where a tree is damaged, its blocks count as in use, and so are searched as metadata.
 */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_FREE_SPACE_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_FREE_SPACE_H

#include "input/filesystem/xfs_volume.h"

enum { XFS_FREE_SPACE_LEVELS = 9 };

/* All zero has not been asked yet. */
struct xfs_free_space {
    struct extent alike; /* blocks for which the last answer holds */
    bool is_free;
    struct xfs_kept_block {
        uint8_t *bytes;
        uint64_t place;
        bool is_sound;
    } header, nodes[XFS_FREE_SPACE_LEVELS];
};

/* The block is counted from the volume's start; it is not an address. */
bool xfs_is_free(const struct xfs_volume *volume, struct xfs_free_space *space, uint64_t block);

void xfs_free_space_close(struct xfs_free_space *space);

#endif
