#include "input/filesystem/ufs.h"

enum { UFS1_MAGIC = 0x11954, UFS2_MAGIC = 0x19540119 };
enum superblock_field {
    AT_GROUP_BLOCK = 12,
    AT_STAGGER = 24,
    AT_STAGGER_MASK = 28,
    AT_GROUPS = 44,
    AT_BLOCK_SIZE = 48,
    AT_INODES_A_GROUP = 184,
    AT_FRAGMENTS_A_GROUP = 188,
    AT_MAGIC = 1372
};
enum group_field { AT_INODE_MAP = 92, AT_FREE_MAP = 96 };

static uint64_t field_at(const struct map_layout *layout, const uint8_t *bytes)
{
    uint32_t number = (uint32_t)little_endian(bytes, 4);
    return layout->is_big_endian ? __builtin_bswap32(number) : number;
}

/* UFS1 staggers its groups' tables. The groups past the end of a cut image cannot be read by anyone. */
static bool has_sound_groups(struct file_system *system, const struct map_layout *layout,
                             const uint8_t *super)
{
    uint64_t inodes = field_at(layout, super + AT_INODES_A_GROUP),
             fragments = field_at(layout, super + AT_FRAGMENTS_A_GROUP),
             stagger = layout->address_size == 4 ? field_at(layout, super + AT_STAGGER) : 0;
    uint8_t group[AT_FREE_MAP + 4];
    for (uint64_t i = 0; i < field_at(layout, super + AT_GROUPS) && i * fragments < system->block_count;
         i++) {
        uint64_t block = i * fragments + stagger * (i & ~field_at(layout, super + AT_STAGGER_MASK)) +
                         field_at(layout, super + AT_GROUP_BLOCK),
                 place = system->start + block * system->block_size;
        if (place >= system->medium->disk->size)
            break;
        if (medium_read(system->medium, group, sizeof group, place) &&
            (field_at(layout, group + AT_INODE_MAP) + inodes / 8 > layout->block_size ||
             field_at(layout, group + AT_FREE_MAP) + fragments / 8 > layout->block_size))
            return false;
    }
    return true;
}

bool check_ufs(struct file_system *system, struct map_layout *layout)
{
    static const uint64_t places[] = {65536, 262144, 8192};
    uint8_t super[AT_MAGIC + 4];
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (!medium_read(system->medium, super, sizeof super, system->start + places[i]) ||
            field_at(layout, super + AT_MAGIC) != (layout->address_size == 8 ? UFS2_MAGIC : UFS1_MAGIC))
            continue;
        layout->block_size = field_at(layout, super + AT_BLOCK_SIZE);
        return layout->block_size >= system->block_size && layout->block_size <= LARGEST_MAPPED_BLOCK &&
               field_at(layout, super + AT_FRAGMENTS_A_GROUP) > 0 && has_sound_groups(system, layout, super);
    }
    return false;
}
