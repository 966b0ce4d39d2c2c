/* An XFS inode has a fixed part, then its data fork, and then perhaps a fork of extended attributes. The data
 * fork holds a small folder or link itself, or a list of extents, or the root of a B-tree of extents.
 *
 * Inodes are made in clusters, and a folder's files are mostly neighbours. So a whole cluster is read at
 * once, and kept. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_INODE_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_INODE_H

#include "input/filesystem/xfs_volume.h"

enum xfs_fork_format { XFS_LOCAL = 1, XFS_EXTENTS = 2, XFS_BTREE = 3 };

struct xfs_inode {
    uint64_t number, size;
    enum entry_kind kind;
    bool is_realtime;  /* its blocks are on another device */
    bool is_reflinked; /* it may share blocks with other files */
    unsigned format;
    uint64_t extent_count;
    uint64_t block_count; /* of both forks, with their B-trees */
    bool has_attribute_blocks;
    size_t fork_size;
    uint8_t fork[XFS_LARGEST_INODE];
};

enum { XFS_CACHED_CLUSTERS = 32 }; /* each thread may have a mount of its own */

/* All zero is empty. */
struct xfs_inode_cache {
    struct xfs_cluster {
        uint8_t *bytes;
        uint64_t place;
        bool is_read;
    } clusters[XFS_CACHED_CLUSTERS];
};

/* Fills in the inode, and all of the entry but its name. */
void xfs_read_inode(const struct xfs_volume *volume, struct xfs_inode_cache *cache, uint64_t number,
                    struct xfs_inode *inode, struct fs_entry *entry);

void xfs_inode_cache_free(struct xfs_inode_cache *cache);

#endif
