/* An ext file system as libext2fs has opened it. Its blocks are divided into groups. Each group has a
 * descriptor, which says where the group's table of inodes and its two bitmaps are.
 *
 * The library finds descriptors and inodes, and verifies checksums. It is not asked for bitmaps, because it
 * would load them all. It is not asked to walk extent trees or folders, because it stops at the first damage.
 * Each volume has a handle of its own, and the library keeps no state between handles. */
#ifndef GPUGREP_INPUT_FILESYSTEM_EXT_VOLUME_H
#define GPUGREP_INPUT_FILESYSTEM_EXT_VOLUME_H

#include "base/system.h"
#include "input/filesystem/system.h"

#if __has_include(<ext2fs/ext2fs.h>)
#define HAS_EXT2FS
#define NO_INLINE_FUNCS /* they would have to be linked with the library */
#include <ext2fs/ext2fs.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "records are read straight into structs");

/* clang-format off */
#define EXT_FUNCTIONS(X) \
    X(ext2fs_open2) X(ext2fs_free) X(ext2fs_group_desc) X(ext2fs_bg_flags) X(ext2fs_inode_table_loc) \
    X(ext2fs_block_bitmap_loc) X(ext2fs_inode_bitmap_loc) X(ext2fs_super_and_bgd_loc2) X(ext2fs_read_inode2) \
    X(ext2fs_crc32c_le) X(ext2fs_group_desc_csum_verify) X(ext2fs_inode_csum_verify) \
    X(ext2fs_extent_block_csum_verify) X(ext2fs_dir_block_csum_verify)
/* clang-format on */

enum { EXT_CACHED_BLOCKS = 128 }; /* each thread may have a mount of its own */

struct ext_bitmap {
    uint8_t *bits;
    uint64_t group; /* plus 1; 0 while it has none */
};

/* It is the first member of a larger struct. */
struct ext_volume {
    struct file_system system;
    EXT_FUNCTIONS(FUNCTION_POINTER)
    ext2_filsys handle; /* NULL until it is open */
    struct ext2_super_block super;
    struct ext_bitmap blocks_in_use, inodes_in_use;
    uint8_t *cache;                     /* of blocks of inodes, which a folder names in no order */
    uint64_t cached[EXT_CACHED_BLOCKS]; /* each slot's block, plus 1 */
    struct bytes warnings;
};

/* Fills in the functions. False if the library is missing. */
bool ext_load_library(struct ext_volume *volume);

/* The caller has set the medium and the start. After a failure it must still be closed. */
bool ext_volume_open(struct ext_volume *volume);
void ext_volume_close(struct ext_volume *volume);

static inline uint64_t ext_place_of_block(const struct ext_volume *volume, uint64_t block)
{
    return volume->system.start + block * volume->system.block_size;
}

/* `inode` has room for the volume's size of inode, and for the struct. The checksum is not verified. */
bool ext_read_inode(struct ext_volume *volume, uint32_t number, struct ext2_inode_large *inode);

/* LOST_BLOCKS if its group has no table. The number must be one that the volume has. */
uint64_t ext_place_of_inode(struct ext_volume *volume, uint32_t number);

/* By the bitmaps. What cannot be looked up is in use. */
struct block_run ext_blocks_at(struct file_system *system, uint64_t block);
bool ext_is_inode_free(struct ext_volume *volume, uint32_t number);
#endif

#endif
