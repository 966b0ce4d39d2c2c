/* The block map of ext2, ext3 and UFS. An inode has the addresses of its first twelve blocks. Three more
 * addresses lead to trees of blocks of addresses, which are one, two and three levels deep. The address 0 is
 * a hole, at any level.
 *
 * libtsk reads these maps too, but takes time in proportion to the square of the size that the inode claims.
 * That is hours for a large sparse file, or for one wrong bit. Here a hole costs nothing, and no block is
 * read twice. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BLOCK_MAP_H
#define GPUGREP_INPUT_FILESYSTEM_BLOCK_MAP_H

#include "input/filesystem/system.h"

enum { DIRECT_ADDRESSES = 12, INODE_ADDRESSES = 15, LARGEST_MAPPED_BLOCK = 64 << 10 };

/* An address counts the file system's own blocks. In UFS those are fragments, and the map's blocks are
 * larger.
 */
struct map_layout {
    uint64_t block_size;
    size_t address_size;
    bool is_big_endian;
};

/* Adds the runs of a file's data, and those of the blocks of addresses. */
void read_block_map(struct file_system *system, struct map_layout layout,
                    const uint64_t addresses[INODE_ADDRESSES], uint64_t size, struct runs *data,
                    struct runs *tables);

#endif
