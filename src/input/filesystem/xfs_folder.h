/* The names in an XFS folder. A small folder is a packed list in its inode, which XFS calls the short form.
 *
 * A larger folder is like a sparse file of folder blocks, each of which may be several of the volume's
 * blocks. Those in its first 32 GiB hold the entries, with unused stretches between them. Those further on
 * are indexes of hashes and of free space, which a listing does not need. So what XFS calls leaf, node and
 * B-tree folders are all read alike. A folder of just one block has its index at the end of that block. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_FOLDER_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_FOLDER_H

#include "base/intern.h"
#include "input/filesystem/xfs_inode.h"

struct xfs_claim {
    uint64_t folder, offset;
};

/* The folder blocks that have been read, and as which part of which folder. No block may serve as two, or a
 * small disk could list names without end. All zero is empty. */
struct xfs_claims {
    struct intern places;
    ARRAY(struct xfs_claim) claims; /* by the id of the place */
};

struct xfs_name {
    struct text text; /* it lasts until the next is read */
    uint64_t inode;
    enum entry_kind kind; /* as in struct fs_name */
};

enum xfs_listing { XFS_NAME, XFS_NAMES_LOST, XFS_END };

struct xfs_folder;

struct xfs_folder *xfs_folder_open(const struct xfs_volume *volume, const struct xfs_inode *inode,
                                   struct xfs_claims *claims);

/* Gives all the names that can be read, without "." and "..". After them it says once if any were lost. */
enum xfs_listing xfs_folder_next(struct xfs_folder *folder, struct xfs_name *name);

void xfs_folder_close(struct xfs_folder *folder);

#endif
