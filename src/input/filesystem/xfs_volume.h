/* The layout of an XFS volume, as its superblock gives it. All numbers on the disk are big-endian.
 *
 * The volume is a row of allocation groups, all of one size but the last. A block's address has the number of
 * its group in the high bits, and its number within that group in the low bits. A group's size need not be a
 * power of two, so some addresses lead nowhere. An inode's number is the address of its block, followed by
 * bits that count the inodes in that block.
 *
 * In version 5, each piece of metadata has a longer header, which names its owner and has a CRC-32C. */
#ifndef GPUGREP_INPUT_FILESYSTEM_XFS_VOLUME_H
#define GPUGREP_INPUT_FILESYSTEM_XFS_VOLUME_H

#include "input/filesystem/system.h"
#include "input/image/image_file.h"

enum { XFS_LARGEST_INODE = 2048, XFS_CRC_SLICES = 8 };

struct xfs_volume {
    struct file_system system;
    bool is_v5;
    bool has_file_types; /* in its folders' entries */
    bool is_unsound;     /* the superblock says that it needs repair, or fails its checksum */
    size_t sector_size, inode_size, folder_block_size;
    uint64_t group_blocks;
    unsigned group_bits, inode_bits;
    uint64_t root;
    uint64_t log_address, log_blocks; /* the address is 0 if the log is on another device */
    uint32_t crc_table[XFS_CRC_SLICES][256];
};

/* `system` has its medium and its start. False if the superblock is damaged, or with an error, if it has a
 * feature that is not known. */
bool xfs_read_superblock(struct xfs_volume *volume, struct error *error);

/* Where `count` blocks from that address on lie on the disk. LOST_BLOCKS unless they are all in one group. */
uint64_t xfs_place_of(const struct xfs_volume *volume, uint64_t address, uint64_t count);

/* Whether the checksum that is `at` that offset in the bytes is right. Always true in version 4. The size and
 * the offset are multiples of 8 and of 4. */
bool xfs_is_intact(const struct xfs_volume *volume, const uint8_t *bytes, size_t size, size_t at);

static inline bool xfs_has_magic(const struct xfs_volume *volume, const uint8_t *bytes, const char *in_v4,
                                 const char *in_v5)
{
    return memcmp(bytes, volume->is_v5 ? in_v5 : in_v4, 4) == 0;
}

#endif
