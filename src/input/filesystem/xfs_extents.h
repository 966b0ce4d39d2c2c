/* Where an XFS inode's data lies. An extent is 128 bits: one that says it is unwritten, 54 for its offset in
 * the file, 52 for its address, and 21 for its length, all in blocks. Extents are in order, with holes
 * between them. An unwritten extent has blocks, but reads as zeros.
 *
 * Those that do not fit in the inode are in the leaves of a B-tree. Each other node has a row of keys and
 * then a row of addresses, both as long as the node allows. A key is the offset at which a child starts. A
 * child must lie between its key and the next, so no block is taken twice and there can be no loop. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_EXTENTS_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_EXTENTS_H

#include "input/filesystem/xfs_inode.h"

#define XFS_LARGEST_FILE ((uint64_t)1 << 44) /* as for other file systems; XFS itself allows more */

/* Adds the runs of the first `size` bytes, which is at most XFS_LARGEST_FILE. What damage has cost is
 * LOST_BLOCKS. Extents that are unwritten or start past the size go to `unused`, unless that is NULL. Returns
 * false if the extents are damaged, and there is no telling where. */
bool xfs_read_extents(const struct xfs_volume *volume, const struct xfs_inode *inode, uint64_t size,
                      struct runs *runs, struct extents *unused);

#endif
