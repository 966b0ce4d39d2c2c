#include "input/filesystem/xfs_volume.h"

enum superblock_field {
    AT_BLOCK_SIZE = 4,
    AT_BLOCKS = 8,
    AT_LOG_ADDRESS = 48,
    AT_ROOT = 56,
    AT_GROUP_BLOCKS = 84,
    AT_GROUPS = 88,
    AT_LOG_BLOCKS = 96,
    AT_VERSION = 100,
    AT_SECTOR_SIZE = 102,
    AT_INODE_SIZE = 104,
    AT_INODE_BITS = 123,
    AT_GROUP_BITS = 124,
    AT_FOLDER_BLOCK_BITS = 192,
    AT_MORE_FEATURES = 200,
    AT_INCOMPATIBLE_FEATURES = 216,
    AT_CHECKSUM = 224,
};

enum {
    SMALLEST_SECTOR = 512,
    SMALLEST_INODE = 256,
    LARGEST_BLOCK_BITS = 16,
    LARGEST_BLOCK = 1 << LARGEST_BLOCK_BITS,
    SMALLEST_GROUP = 64, /* in blocks */
};

enum { VERSION_MASK = 0xf, V4_HAS_NEW_FOLDERS = 0x2000, V4_HAS_FILE_TYPES = 0x200 };

/* Most of these change nothing that is read here, and each inode says for itself if it uses big times or wide
 * counts. Parent pointers are extended attributes. The metadata folder is a second tree, whose blocks count
 * as metadata. Zones are a layout of the realtime device. */
enum incompatible_feature {
    FILE_TYPES = 1 << 0,
    SPARSE_INODES = 1 << 1,
    CHANGED_UUID = 1 << 2,
    BIG_TIMES = 1 << 3,
    NEEDS_REPAIR = 1 << 4,
    WIDE_EXTENT_COUNTS = 1 << 5,
    EXCHANGE_OF_RANGES = 1 << 6,
    PARENT_POINTERS = 1 << 7,
    METADATA_FOLDER = 1 << 8,
    ZONES = 1 << 9,
    ZONE_GAPS = 1 << 10,
    KNOWN_FEATURES = 2 * ZONE_GAPS - 1,
};

/* Slice N has the CRC of each byte that is followed by N zeros, so that eight bytes take one step. */
static void make_crc_table(uint32_t table[XFS_CRC_SLICES][256])
{
    for (uint32_t byte = 0; byte < 256; byte++)
        for (uint32_t slice = 0, sum = byte; slice < XFS_CRC_SLICES; table[slice++][byte] = sum)
            for (int bit = 0; bit < 8; bit++)
                sum = sum >> 1 ^ (sum & 1 ? 0x82f63b78U : 0);
}

/* The checksum is little-endian, and is taken with zeros in its own place. */
bool xfs_is_intact(const struct xfs_volume *volume, const uint8_t *bytes, size_t size, size_t at)
{
    if (!volume->is_v5)
        return true;
    uint32_t sum = UINT32_MAX;
    for (size_t done = 0; done < size; done += XFS_CRC_SLICES) {
        uint64_t word = little_endian(bytes + done, XFS_CRC_SLICES);
        if (at - done < XFS_CRC_SLICES)
            word &= ~((uint64_t)UINT32_MAX << 8 * (at - done));
        word ^= sum;
        sum = 0;
        for (size_t slice = XFS_CRC_SLICES; slice-- > 0; word >>= 8)
            sum ^= volume->crc_table[slice][word & 0xff];
    }
    return (uint32_t)~sum == little_endian(bytes + at, 4);
}

uint64_t xfs_place_of(const struct xfs_volume *volume, uint64_t address, uint64_t count)
{
    const struct file_system *system = &volume->system;
    uint64_t group = address >> volume->group_bits, within = address - (group << volume->group_bits),
             block = group * volume->group_blocks + within;
    if (within + count > volume->group_blocks || block >= system->block_count ||
        count > system->block_count - block)
        return LOST_BLOCKS;
    return system->start + block * system->block_size;
}

static bool is_power_of_two_in(uint64_t number, uint64_t least, uint64_t most)
{
    return number >= least && number <= most && (number & (number - 1)) == 0;
}

/* Each number is there twice, or follows from others, so damage shows even without a checksum. */
static bool take_geometry(struct xfs_volume *own, const uint8_t *superblock)
{
    uint64_t block_size = own->system.block_size = big_endian(superblock + AT_BLOCK_SIZE, 4),
             blocks = own->system.block_count = big_endian(superblock + AT_BLOCKS, 8);
    own->sector_size = big_endian(superblock + AT_SECTOR_SIZE, 2);
    own->inode_size = big_endian(superblock + AT_INODE_SIZE, 2);
    own->group_blocks = big_endian(superblock + AT_GROUP_BLOCKS, 4);
    own->group_bits = superblock[AT_GROUP_BITS];
    own->inode_bits = superblock[AT_INODE_BITS];
    own->root = big_endian(superblock + AT_ROOT, 8);
    own->log_address = big_endian(superblock + AT_LOG_ADDRESS, 8);
    own->log_blocks = big_endian(superblock + AT_LOG_BLOCKS, 4);
    if (!is_power_of_two_in(block_size, SMALLEST_SECTOR, LARGEST_BLOCK) ||
        superblock[AT_FOLDER_BLOCK_BITS] > LARGEST_BLOCK_BITS ||
        block_size << superblock[AT_FOLDER_BLOCK_BITS] > LARGEST_BLOCK)
        return false;
    own->folder_block_size = block_size << superblock[AT_FOLDER_BLOCK_BITS];
    return is_power_of_two_in(own->sector_size, SMALLEST_SECTOR, block_size) &&
           is_power_of_two_in(own->inode_size, SMALLEST_INODE, XFS_LARGEST_INODE) &&
           own->inode_bits < LARGEST_BLOCK_BITS && own->inode_size << own->inode_bits == block_size &&
           own->group_blocks >= SMALLEST_GROUP &&
           own->group_bits == 64 - (unsigned)__builtin_clzll(own->group_blocks - 1) && blocks > 0 &&
           blocks <= INT64_MAX / block_size &&
           (blocks - 1) / own->group_blocks + 1 == big_endian(superblock + AT_GROUPS, 4);
}

static bool take_features(struct xfs_volume *own, const uint8_t *superblock, struct error *error)
{
    unsigned version = (unsigned)big_endian(superblock + AT_VERSION, 2), number = version & VERSION_MASK;
    own->is_v5 = number == 5;
    if (!own->is_v5 && (number != 4 || !(version & V4_HAS_NEW_FOLDERS)))
        return REFUSE(error, REASON_UNSUPPORTED, "its version (%#x) is not supported", version);
    unsigned features = own->is_v5 ? (unsigned)big_endian(superblock + AT_INCOMPATIBLE_FEATURES, 4) : 0;
    if (features & ~(unsigned)KNOWN_FEATURES)
        return REFUSE(error, REASON_UNSUPPORTED, "it has incompatible features that are not known (%#x)",
                      features & ~(unsigned)KNOWN_FEATURES);
    own->has_file_types =
        own->is_v5 ? features & FILE_TYPES : big_endian(superblock + AT_MORE_FEATURES, 4) & V4_HAS_FILE_TYPES;
    own->is_unsound = features & NEEDS_REPAIR;
    return true;
}

bool xfs_read_superblock(struct xfs_volume *volume, struct error *error)
{
    struct file_system *system = &volume->system;
    uint8_t head[SMALLEST_SECTOR];
    if (!medium_read(system->medium, head, sizeof head, system->start) || !take_geometry(volume, head) ||
        !take_features(volume, head, error))
        return false;
    make_crc_table(volume->crc_table);
    uint8_t *sector = allocate(volume->sector_size, 1);
    volume->is_unsound |= !medium_read(system->medium, sector, volume->sector_size, system->start) ||
                          !xfs_is_intact(volume, sector, volume->sector_size, AT_CHECKSUM);
    free(sector);
    return true;
}
