#include "input/filesystem/ext_superblock.h"

#ifdef HAS_EXT2FS
enum {
    LARGEST_BLOCK_LOG = 6,       /* 64 KiB; these count from 1 KiB */
    LARGEST_CLUSTER_LOG = 20,    /* 1 GiB */
    USUAL_CLUSTER_BITS = 4,      /* mke2fs puts 16 blocks in a cluster */
    LARGEST_GROUP = 65528,       /* in clusters */
    DESCRIPTOR_BYTES = 64 << 20, /* the library loads them all; these are enough for 128 TiB */
};

static bool is_power_of_two_in(uint64_t number, uint64_t least, uint64_t most)
{
    return number >= least && number <= most && (number & (number - 1)) == 0;
}

static bool has_possible_groups(const struct ext2_super_block *super, uint64_t room)
{
    uint64_t block_size = (uint64_t)EXT2_MIN_BLOCK_SIZE << super->s_log_block_size,
             blocks = ext_block_count(super), per_group = super->s_blocks_per_group,
             clusters = super->s_clusters_per_group,
             descriptor = super->s_feature_incompat & EXT4_FEATURE_INCOMPAT_64BIT ? super->s_desc_size
                                                                                  : EXT2_MIN_DESC_SIZE;
    if (clusters < 8 || clusters > 8 * block_size ||
        per_group != clusters << (super->s_log_cluster_size - super->s_log_block_size) ||
        super->s_inodes_per_group == 0 || super->s_inodes_per_group > 8 * block_size ||
        super->s_first_data_block >= blocks || blocks > INT64_MAX / 2 / block_size ||
        !is_power_of_two_in((uint64_t)EXT2_INODE_SIZE(super), EXT2_GOOD_OLD_INODE_SIZE, block_size) ||
        !is_power_of_two_in(descriptor, EXT2_MIN_DESC_SIZE, EXT2_MAX_DESC_SIZE))
        return false;
    uint64_t groups = ROUND_UP(blocks - super->s_first_data_block, per_group) / per_group;
    return groups <= MIN(room, DESCRIPTOR_BYTES) / descriptor &&
           groups * super->s_inodes_per_group == super->s_inodes_count;
}

static bool is_possible(const struct file_system *system, const struct ext2_super_block *super)
{
    return super->s_magic == EXT2_SUPER_MAGIC && super->s_log_block_size <= LARGEST_BLOCK_LOG &&
           super->s_log_cluster_size >= super->s_log_block_size &&
           super->s_log_cluster_size <= LARGEST_CLUSTER_LOG &&
           has_possible_groups(super, system->medium->disk->size);
}

bool ext_read_superblock(const struct file_system *system, uint64_t offset, struct ext2_super_block *super)
{
    struct blob *disk = system->medium->disk;
    return offset < disk->size - MIN(disk->size, system->start) &&
           blob_peek(disk, (uint8_t *)super, sizeof *super, system->start + offset).length == sizeof *super &&
           is_possible(system, super);
}

bool ext_mend_superblock(const struct file_system *system, struct ext2_super_block *super)
{
    uint64_t per_group = MAX(super->s_blocks_per_group, 1),
             groups = ROUND_UP(ext_block_count(super) - super->s_first_data_block, per_group) / per_group;
    super->s_inodes_count = (uint32_t)(groups * super->s_inodes_per_group);
    super->s_rev_level = MIN(super->s_rev_level, EXT2_DYNAMIC_REV);
    if (!(super->s_feature_ro_compat & EXT4_FEATURE_RO_COMPAT_BIGALLOC)) {
        super->s_log_cluster_size = super->s_log_block_size;
        super->s_clusters_per_group = super->s_blocks_per_group;
    }
    return is_possible(system, super);
}

static bool find_in_groups(const struct file_system *system, uint64_t block_log, uint64_t first_block,
                           uint64_t per_group, struct ext2_super_block *backup)
{
    for (uint64_t group = 1; group <= 7; group += 2) {
        uint64_t block = first_block + group * per_group;
        if (ext_read_superblock(system, block * EXT2_MIN_BLOCK_SIZE << block_log, backup) &&
            backup->s_block_group_nr == group && backup->s_log_block_size == block_log &&
            ext_first_block_of(backup, group) == block)
            return true;
    }
    return false;
}

bool ext_find_backup(const struct file_system *system, const struct ext2_super_block *first,
                     struct ext2_super_block *backup)
{
    if (first->s_log_block_size <= LARGEST_BLOCK_LOG && first->s_blocks_per_group > 0 &&
        find_in_groups(system, first->s_log_block_size, first->s_first_data_block, first->s_blocks_per_group,
                       backup))
        return true;
    for (uint64_t log = 0; log <= LARGEST_BLOCK_LOG; log++) {
        uint64_t clusters = MIN((uint64_t)8 * EXT2_MIN_BLOCK_SIZE << log, LARGEST_GROUP);
        if (find_in_groups(system, log, log == 0, clusters, backup) ||
            find_in_groups(system, log, 0, clusters << USUAL_CLUSTER_BITS, backup))
            return true;
    }
    return false;
}
#endif
