#include "input/filesystem/xfs_inode.h"

#include <sys/stat.h>

enum inode_field {
    AT_MODE = 2,
    AT_VERSION = 4,
    AT_FORMAT = 5,
    AT_WIDE_EXTENT_COUNT = 24,
    AT_ACCESSED = 32,
    AT_MODIFIED = 40,
    AT_CHANGED = 48,
    AT_SIZE = 56,
    AT_BLOCK_COUNT = 64,
    AT_EXTENT_COUNT = 76,
    AT_ATTRIBUTE_FORK = 82, /* where it starts after the fixed part, in units of 8 bytes; or 0 */
    AT_ATTRIBUTE_FORMAT = 83,
    AT_FLAGS = 90,
    V4_FIXED_SIZE = 100,
    AT_CHECKSUM = 100,
    AT_MORE_FLAGS = 120,
    AT_CREATED = 144,
    AT_NUMBER = 152,
    V5_FIXED_SIZE = 176,
};

enum { IS_REALTIME = 1 };
enum more_flags { IS_REFLINKED = 2, HAS_BIG_TIMES = 8, HAS_WIDE_COUNTS = 16 };
enum { V5_INODE_VERSION = 3, CLUSTER = 16 << 10 };

/* If the cluster cannot be read whole, the one inode may still be. */
static bool read_bytes(const struct xfs_volume *volume, struct xfs_inode_cache *cache, uint64_t number,
                       uint8_t *to)
{
    struct medium *medium = volume->system.medium;
    uint64_t address = number >> volume->inode_bits, place = xfs_place_of(volume, address, 1);
    if (place == LOST_BLOCKS)
        return false;
    place += (number - (address << volume->inode_bits)) * volume->inode_size;
    uint64_t within = (place - volume->system.start) % CLUSTER;
    struct xfs_cluster *cluster = &cache->clusters[(place - within) / CLUSTER % XFS_CACHED_CLUSTERS];
    if (!cluster->bytes || cluster->place != place - within) {
        cluster->bytes = cluster->bytes ? cluster->bytes : allocate(CLUSTER, 1);
        cluster->place = place - within;
        cluster->is_read = medium_read(medium, cluster->bytes, CLUSTER, cluster->place);
    }
    if (!cluster->is_read)
        return medium_read(medium, to, volume->inode_size, place);
    memcpy(to, cluster->bytes + within, volume->inode_size);
    return true;
}

/* A big time counts nanoseconds from the earliest moment that a small one can name. */
static int64_t seconds_of(const uint8_t *time, uint64_t flags)
{
    return flags & HAS_BIG_TIMES ? (int64_t)(big_endian(time, 8) / 1000000000) + INT32_MIN
                                 : (int32_t)big_endian(time, 4);
}

static bool take_inode(const struct xfs_volume *volume, const uint8_t *bytes, struct xfs_inode *inode,
                       struct metadata *metadata)
{
    size_t fixed = volume->is_v5 ? V5_FIXED_SIZE : V4_FIXED_SIZE, attributes = bytes[AT_ATTRIBUTE_FORK] * 8;
    if (memcmp(bytes, "IN", 2) != 0 || (bytes[AT_VERSION] == V5_INODE_VERSION) != volume->is_v5 ||
        attributes > volume->inode_size - fixed ||
        (volume->is_v5 && big_endian(bytes + AT_NUMBER, 8) != inode->number))
        return false;
    uint64_t flags = volume->is_v5 ? big_endian(bytes + AT_MORE_FLAGS, 8) : 0;
    inode->size = big_endian(bytes + AT_SIZE, 8);
    inode->is_realtime = big_endian(bytes + AT_FLAGS, 2) & IS_REALTIME;
    inode->is_reflinked = flags & IS_REFLINKED;
    inode->format = bytes[AT_FORMAT];
    inode->extent_count = flags & HAS_WIDE_COUNTS ? big_endian(bytes + AT_WIDE_EXTENT_COUNT, 8)
                                                  : big_endian(bytes + AT_EXTENT_COUNT, 4);
    inode->block_count = big_endian(bytes + AT_BLOCK_COUNT, 8);
    inode->has_attribute_blocks = attributes > 0 && bytes[AT_ATTRIBUTE_FORMAT] != XFS_LOCAL;
    inode->fork_size = attributes > 0 ? attributes : volume->inode_size - fixed;
    memcpy(inode->fork, bytes + fixed, inode->fork_size);
    *metadata = (struct metadata){.inode = inode->number,
                                  .modified = seconds_of(bytes + AT_MODIFIED, flags),
                                  .accessed = seconds_of(bytes + AT_ACCESSED, flags),
                                  .changed = seconds_of(bytes + AT_CHANGED, flags),
                                  .created = volume->is_v5 ? seconds_of(bytes + AT_CREATED, flags) : 0};
    return true;
}

/* An inode that fails its checksum is read all the same, because most of its bytes say nothing of its data.
 */
void xfs_read_inode(const struct xfs_volume *volume, struct xfs_inode_cache *cache, uint64_t number,
                    struct xfs_inode *inode, struct fs_entry *entry)
{
    uint8_t bytes[XFS_LARGEST_INODE];
    inode->number = number;
    *entry = (struct fs_entry){.name = "", .kind = inode->kind = ENTRY_UNREADABLE};
    if (!read_bytes(volume, cache, number, bytes) || !take_inode(volume, bytes, inode, &entry->metadata)) {
        error_set(&entry->problem, "its inode cannot be read");
        return;
    }
    mode_t mode = (mode_t)big_endian(bytes + AT_MODE, 2);
    entry->is_in_use = mode != 0;
    entry->kind = inode->kind = S_ISREG(mode) ? ENTRY_FILE : S_ISDIR(mode) ? ENTRY_FOLDER : ENTRY_OTHER;
    if (!xfs_is_intact(volume, bytes, volume->inode_size, AT_CHECKSUM))
        error_set(&entry->problem, "its inode fails its checksum, so it may be misread");
    else if (entry->kind == ENTRY_OTHER && entry->is_in_use &&
             !(S_ISLNK(mode) || S_ISCHR(mode) || S_ISBLK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode)))
        error_set(&entry->problem, "its inode is of no known kind");
}

void xfs_inode_cache_free(struct xfs_inode_cache *cache)
{
    for (size_t i = 0; i < XFS_CACHED_CLUSTERS; i++)
        free(cache->clusters[i].bytes);
}
