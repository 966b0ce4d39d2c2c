/* Where an inode's bytes are. The inode has 60 bytes for that, which hold one of three things.
 *
 * - A block map (block_map.h).
 * - The root of an extent tree. Each node has a header, and then entries in the order of the file's blocks.
 * An entry of an inner node gives a child and the first block that the child answers for. An entry of a leaf
 *   is an extent: a row of blocks, which may be marked as unwritten, and then reads as zeros.
 * - The first bytes themselves. The rest of this inline data is in the attribute "system.data", which is in
 *   the inode too.
 *
 * A damaged node costs the blocks that it answers for. A child is one level below its parent, and answers for
 * other blocks than its siblings, so no walk loops. */
#ifndef GPUGREP_INPUT_FILESYSTEM_EXT_MAP_H
#define GPUGREP_INPUT_FILESYSTEM_EXT_MAP_H

#include "input/filesystem/ext_volume.h"

#ifdef HAS_EXT2FS
struct ext_map {
    struct runs data;
    struct runs other; /* the map's own blocks, and unwritten blocks, in no order */
    uint64_t size;
    bool is_inline;
    const char *problem; /* why it has no runs; or NULL */
    const char *doubt;   /* why its runs may be wrong, if no lost run says so; or NULL */
};

uint64_t ext_size_of(const struct ext_volume *volume, const struct ext2_inode_large *inode);

/* It uses the map's memory again. */
void ext_read_map(struct ext_volume *volume, uint32_t number, const struct ext2_inode_large *inode,
                  struct ext_map *map);
#endif

#endif
