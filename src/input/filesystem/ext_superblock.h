/* The superblock is 1024 bytes into the file system. Its backups start some of the later groups, as a rule
 * groups 1, 3, 5 and 7. Each backup has the number of its group, and so says where it must be. */
#ifndef GPUGREP_INPUT_FILESYSTEM_EXT_SUPERBLOCK_H
#define GPUGREP_INPUT_FILESYSTEM_EXT_SUPERBLOCK_H

#include "input/filesystem/ext_volume.h"

#ifdef HAS_EXT2FS
/* Reads the one at that offset in the file system. False unless its numbers are safe to go by. */
bool ext_read_superblock(const struct file_system *system, uint64_t offset, struct ext2_super_block *super);

/* Works out again the numbers that follow from others. Returns whether it is safe to go by now. */
bool ext_mend_superblock(const struct file_system *system, struct ext2_super_block *super);

/* Looks where `first`, which may be damaged, says that backups are, and then where mke2fs puts them. */
bool ext_find_backup(const struct file_system *system, const struct ext2_super_block *first,
                     struct ext2_super_block *backup);

static inline uint64_t ext_block_count(const struct ext2_super_block *super)
{
    bool is_wide = super->s_feature_incompat & EXT4_FEATURE_INCOMPAT_64BIT;
    return super->s_blocks_count | (is_wide ? (uint64_t)super->s_blocks_count_hi << 32 : 0);
}

static inline uint64_t ext_first_block_of(const struct ext2_super_block *super, uint64_t group)
{
    return super->s_first_data_block + group * super->s_blocks_per_group;
}
#endif

#endif
