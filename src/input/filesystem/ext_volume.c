#include "input/filesystem/ext_volume.h"

#include "input/filesystem/ext_superblock.h"

#ifdef HAS_EXT2FS
#include <sys/stat.h>

enum { CACHE_BYTES = EXT_CACHED_BLOCKS * 4096 };

/* Only an incompatible feature can change how files are read. */
enum {
    KNOWN_INCOMPATIBLE =
        EXT2_FEATURE_INCOMPAT_FILETYPE | EXT3_FEATURE_INCOMPAT_RECOVER | EXT2_FEATURE_INCOMPAT_META_BG |
        EXT3_FEATURE_INCOMPAT_EXTENTS | EXT4_FEATURE_INCOMPAT_64BIT | EXT4_FEATURE_INCOMPAT_MMP |
        EXT4_FEATURE_INCOMPAT_FLEX_BG | EXT4_FEATURE_INCOMPAT_EA_INODE | EXT4_FEATURE_INCOMPAT_CSUM_SEED |
        EXT4_FEATURE_INCOMPAT_LARGEDIR | EXT4_FEATURE_INCOMPAT_INLINE_DATA | EXT4_FEATURE_INCOMPAT_ENCRYPT |
        EXT4_FEATURE_INCOMPAT_CASEFOLD
};

static errcode_t read_cached_block(struct ext_volume *own, uint64_t block, void *to)
{
    size_t size = own->system.block_size, slot = block % MIN(EXT_CACHED_BLOCKS, CACHE_BYTES / size);
    uint8_t *bytes = own->cache + slot * size;
    if (own->cached[slot] != block + 1) {
        bool is_read = block < own->system.block_count &&
                       medium_read(own->system.medium, bytes, size, ext_place_of_block(own, block));
        own->cached[slot] = is_read ? block + 1 : 0;
        if (!is_read)
            return EXT2_ET_SHORT_READ;
    }
    memcpy(to, bytes, size);
    return 0;
}

/* A negative count is in bytes, and only the superblock is asked for so. The library gets the one that was
 * chosen and checked. Until the volume is open, all other reads are of descriptors. Those that cannot be read
 * are zeros, which spoils only their own groups. */
static errcode_t read_blocks(io_channel channel, unsigned long long block, int count, void *to)
{
    struct ext_volume *own = channel->private_data;
    size_t size = own->system.block_size;
    if (count == -SUPERBLOCK_SIZE) {
        memcpy(to, &own->super, SUPERBLOCK_SIZE);
        return 0;
    }
    if (count < 0 || (size_t)channel->block_size != size)
        return EXT2_ET_UNIMPLEMENTED;
    if (own->cache)
        return count == 1 ? read_cached_block(own, block, to) : EXT2_ET_UNIMPLEMENTED;
    for (size_t i = 0; i < (size_t)count; i++)
        if (!medium_read(own->system.medium, (uint8_t *)to + i * size, size,
                         ext_place_of_block(own, block + i)))
            memset((uint8_t *)to + i * size, 0, size);
    return 0;
}

static errcode_t read_low_blocks(io_channel channel, unsigned long block, int count, void *to)
{
    return read_blocks(channel, block, count, to);
}

static errcode_t set_block_size(io_channel channel, int size)
{
    channel->block_size = size;
    return 0;
}

static errcode_t close_channel(io_channel channel)
{
    if (--channel->refcount == 0)
        free(channel);
    return 0;
}

static errcode_t open_channel(const char *name, int flags, io_channel *channel);

static const struct struct_io_manager medium_manager = {.magic = EXT2_ET_MAGIC_IO_MANAGER,
                                                        .name = "medium",
                                                        .open = open_channel,
                                                        .close = close_channel,
                                                        .set_blksize = set_block_size,
                                                        .read_blk = read_low_blocks,
                                                        .read_blk64 = read_blocks};

/* The library passes on nothing but a name, so the name is the volume's address. */
static errcode_t open_channel(const char *name, int flags, io_channel *channel)
{
    (void)flags;
    void *volume;
    if (sscanf(name, "%p", &volume) != 1)
        return EXT2_ET_BAD_DEVICE_NAME;
    *channel = allocate(1, sizeof **channel);
    **channel = (struct struct_io_channel){.magic = EXT2_ET_MAGIC_IO_CHANNEL,
                                           .manager = (io_manager)&medium_manager,
                                           .refcount = 1,
                                           .private_data = volume};
    return 0;
}

/* With the descriptors that follow the superblock of that group. NULL on failure. */
static ext2_filsys open_handle(struct ext_volume *own, uint64_t group)
{
    enum { FLAGS = EXT2_FLAG_64BITS | EXT2_FLAG_FORCE | EXT2_FLAG_SKIP_MMP | EXT2_FLAG_IGNORE_CSUM_ERRORS };
    uint64_t block = group > 0 ? ext_first_block_of(&own->super, group) : 0;
    ext2_filsys handle = NULL;
    char name[32];
    snprintf(name, sizeof name, "%p", (void *)own);
    bool is_open = block <= INT32_MAX && own->ext2fs_open2(name, NULL, FLAGS, (int)block,
                                                           group > 0 ? (unsigned)own->system.block_size : 0,
                                                           (io_manager)&medium_manager, &handle) == 0;
    return is_open ? handle : NULL;
}

static bool has_inode_table(struct ext_volume *own, ext2_filsys handle, dgrp_t group)
{
    uint64_t table = own->ext2fs_inode_table_loc(handle, group), blocks = own->system.block_count;
    return table > 0 && table < blocks && handle->inode_blocks_per_group <= blocks - table;
}

static bool has_sound_descriptor(struct ext_volume *own, ext2_filsys handle, dgrp_t group)
{
    return has_inode_table(own, handle, group) && own->ext2fs_group_desc_csum_verify(handle, group);
}

/* Tables do not move, so a descriptor's backup serves however old it is. */
static void mend_descriptors(struct ext_volume *own)
{
    ext2_filsys first = own->handle, backup = NULL;
    uint64_t backup_group =
        own->super.s_feature_compat & EXT4_FEATURE_COMPAT_SPARSE_SUPER2 ? own->super.s_backup_bgs[0] : 1;
    for (dgrp_t group = 0; group < first->group_desc_count; group++) {
        if (has_sound_descriptor(own, first, group))
            continue;
        if (!backup &&
            (backup_group >= first->group_desc_count || !(backup = open_handle(own, backup_group))))
            return;
        if (has_sound_descriptor(own, backup, group))
            memcpy(own->ext2fs_group_desc(first, first->group_desc, group),
                   own->ext2fs_group_desc(backup, backup->group_desc, group), EXT2_DESC_SIZE(&own->super));
    }
    if (backup)
        own->ext2fs_free(backup);
}

static void close_handle(struct ext_volume *own)
{
    if (own->handle)
        own->ext2fs_free(own->handle);
    free(own->cache);
    own->handle = NULL;
    own->cache = NULL;
    memset(own->cached, 0, sizeof own->cached);
}

/* A device that holds only a journal has no files. */
static bool open_with(struct ext_volume *own, const struct ext2_super_block *super)
{
    close_handle(own);
    own->super = *super;
    own->system.block_size = (uint64_t)EXT2_BLOCK_SIZE(super);
    own->system.block_count = ext_block_count(super);
    if (super->s_feature_incompat & EXT3_FEATURE_INCOMPAT_JOURNAL_DEV || !(own->handle = open_handle(own, 0)))
        return false;
    mend_descriptors(own);
    own->cache = allocate(MIN(CACHE_BYTES, EXT_CACHED_BLOCKS * own->system.block_size), 1);
    return true;
}

static bool has_root(struct ext_volume *own)
{
    struct ext2_inode_large *root = allocate(own->system.block_size, 1);
    bool is_folder = ext_read_inode(own, EXT2_ROOT_INO, root) && S_ISDIR(root->i_mode);
    free(root);
    return is_folder;
}

static bool has_right_checksum(struct ext_volume *own, const struct ext2_super_block *super)
{
    return !(super->s_feature_ro_compat & EXT4_FEATURE_RO_COMPAT_METADATA_CSUM) ||
           super->s_checksum == own->ext2fs_crc32c_le(UINT32_MAX, (const uint8_t *)super,
                                                      offsetof(struct ext2_super_block, s_checksum));
}

static void warn(struct ext_volume *own, const char *words)
{
    bytes_format(&own->warnings, "%s%s", own->warnings.count > 0 ? "\n" : "", words);
    own->system.warning = bytes_string(&own->warnings);
}

/* A backup may be left from an earlier file system, so it is believed only if it leads to a root. */
static bool open_best(struct ext_volume *own)
{
    struct ext2_super_block first = {0}, backup;
    bool is_sound =
        ext_read_superblock(&own->system, SUPERBLOCK_OFFSET, &first) && has_right_checksum(own, &first);
    if (is_sound && open_with(own, &first) && has_root(own))
        return true;
    if (ext_find_backup(&own->system, &first, &backup) && open_with(own, &backup) && has_root(own)) {
        warn(own, "its superblock is damaged, so a backup was used, which cannot tell if the journal needs "
                  "replaying");
        return true;
    }
    if (!is_sound)
        warn(own, "its superblock is damaged and has no backup, so files may be missed");
    return ext_mend_superblock(&own->system, &first) && open_with(own, &first);
}

bool ext_load_library(struct ext_volume *own)
{
#define OWN_SYMBOL(function) SYMBOL(struct ext_volume, function)
    static const struct symbol symbols[] = {EXT_FUNCTIONS(OWN_SYMBOL)};
    return load_library("libext2fs.so.2", symbols, COUNT_OF(symbols), own, &(struct error){0});
}

bool ext_volume_open(struct ext_volume *own)
{
    if (!ext_load_library(own) || !open_best(own))
        return false;
    if (own->super.s_feature_incompat & EXT3_FEATURE_INCOMPAT_RECOVER)
        warn(own,
             "its journal was not replayed, so the latest changes are searched only as bytes, not as files");
    if (own->super.s_feature_incompat & ~(uint32_t)KNOWN_INCOMPATIBLE)
        warn(own, "it has a feature that is not known, so its files may be misread");
    own->blocks_in_use.bits = allocate(own->system.block_size, 1);
    own->inodes_in_use.bits = allocate(own->system.block_size, 1);
    return true;
}

void ext_volume_close(struct ext_volume *own)
{
    close_handle(own);
    free(own->blocks_in_use.bits);
    free(own->inodes_in_use.bits);
    free(own->warnings.items);
}

uint64_t ext_place_of_inode(struct ext_volume *own, uint32_t number)
{
    uint32_t group = (number - 1) / own->super.s_inodes_per_group,
             index = (number - 1) % own->super.s_inodes_per_group;
    if (!has_inode_table(own, own->handle, group))
        return LOST_BLOCKS;
    return ext_place_of_block(own, own->ext2fs_inode_table_loc(own->handle, group)) +
           (uint64_t)index * (uint64_t)EXT2_INODE_SIZE(&own->super);
}

bool ext_read_inode(struct ext_volume *own, uint32_t number, struct ext2_inode_large *inode)
{
    memset(inode, 0, sizeof *inode);
    return own->ext2fs_read_inode2(own->handle, number, (struct ext2_inode *)inode,
                                   EXT2_INODE_SIZE(&own->super), READ_INODE_NOCSUM) == 0;
}

/* A group that has never been used has no bitmap on the disk. That needs the descriptors' checksums. */
static bool is_unused(struct ext_volume *own, dgrp_t group, unsigned flag)
{
    return own->super.s_feature_ro_compat &
               (EXT4_FEATURE_RO_COMPAT_GDT_CSUM | EXT4_FEATURE_RO_COMPAT_METADATA_CSUM) &&
           own->ext2fs_bg_flags(own->handle, group) & flag;
}

static void read_bitmap(struct ext_volume *own, uint64_t block, uint8_t *bits)
{
    if (block == 0 || block >= own->system.block_count ||
        !medium_read(own->system.medium, bits, own->system.block_size, ext_place_of_block(own, block)))
        memset(bits, 0xff, own->system.block_size);
}

/* An unused group may still hold backups, and its own tables. */
static void make_bitmap_of_unused(struct ext_volume *own, dgrp_t group, uint8_t *bits)
{
    uint64_t first = ext_first_block_of(&own->super, group);
    blk_t backups = 0;
    own->ext2fs_super_and_bgd_loc2(own->handle, group, NULL, NULL, NULL, &backups);
    const uint64_t tables[][2] = {
        {first, backups},
        {own->ext2fs_block_bitmap_loc(own->handle, group), 1},
        {own->ext2fs_inode_bitmap_loc(own->handle, group), 1},
        {own->ext2fs_inode_table_loc(own->handle, group), own->handle->inode_blocks_per_group}};
    memset(bits, 0, own->system.block_size);
    for (size_t i = 0; i < COUNT_OF(tables); i++) {
        uint64_t start = tables[i][0] - first;
        for (uint64_t at = start; at < own->super.s_blocks_per_group && at - start < tables[i][1]; at++) {
            uint64_t cluster = at >> own->handle->cluster_ratio_bits;
            bits[cluster / 8] |= (uint8_t)(1 << cluster % 8);
        }
    }
}

struct block_run ext_blocks_at(struct file_system *system, uint64_t block)
{
    struct ext_volume *own = (struct ext_volume *)system;
    struct ext_bitmap *bitmap = &own->blocks_in_use;
    if (block < own->super.s_first_data_block || block >= system->block_count)
        return (struct block_run){.count = 1};
    block -= own->super.s_first_data_block;
    dgrp_t group = (dgrp_t)(block / own->super.s_blocks_per_group);
    uint64_t within = block % own->super.s_blocks_per_group,
             shift = (uint64_t)own->handle->cluster_ratio_bits, cluster = within >> shift, end = cluster + 1;
    if (bitmap->group != group + 1 && is_unused(own, group, EXT2_BG_BLOCK_UNINIT))
        make_bitmap_of_unused(own, group, bitmap->bits);
    else if (bitmap->group != group + 1)
        read_bitmap(own, own->ext2fs_block_bitmap_loc(own->handle, group), bitmap->bits);
    bitmap->group = group + 1;
    bool is_free = !(bitmap->bits[cluster / 8] >> cluster % 8 & 1);
    while (end % 8 == 0 && end << shift < own->super.s_blocks_per_group &&
           bitmap->bits[end / 8] == (is_free ? 0 : UINT8_MAX))
        end += 8;
    return (struct block_run){.is_free = is_free,
                              .count = MIN(end << shift, own->super.s_blocks_per_group) - within};
}

bool ext_is_inode_free(struct ext_volume *own, uint32_t number)
{
    struct ext_bitmap *bitmap = &own->inodes_in_use;
    if (number == 0 || number > own->super.s_inodes_count)
        return false;
    uint32_t group = (number - 1) / own->super.s_inodes_per_group,
             index = (number - 1) % own->super.s_inodes_per_group;
    if (bitmap->group != group + 1 && is_unused(own, group, EXT2_BG_INODE_UNINIT))
        memset(bitmap->bits, 0, own->system.block_size);
    else if (bitmap->group != group + 1)
        read_bitmap(own, own->ext2fs_inode_bitmap_loc(own->handle, group), bitmap->bits);
    bitmap->group = group + 1;
    return !(bitmap->bits[index / 8] >> index % 8 & 1);
}
#endif
