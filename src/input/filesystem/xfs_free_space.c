#include "input/filesystem/xfs_free_space.h"

enum header_field { AT_ROOT = 16, AT_LEVELS = 28, AT_HEADER_CHECKSUM = 216 };
enum node_field { AT_LEVEL = 4, AT_COUNT = 6, V4_HEADER = 16, AT_NODE_CHECKSUM = 52, V5_HEADER = 56 };
enum { PAIR_SIZE = 8, NUMBER_SIZE = 4 };

/* NULL if it cannot be read, or fails its checksum. */
static const uint8_t *read_kept(const struct xfs_volume *volume, struct xfs_kept_block *kept, uint64_t place,
                                size_t size, size_t checksum)
{
    if (!kept->bytes || kept->place != place) {
        kept->bytes = kept->bytes ? kept->bytes : allocate(size, 1);
        kept->place = place;
        kept->is_sound = medium_read(volume->system.medium, kept->bytes, size, place) &&
                         xfs_is_intact(volume, kept->bytes, size, checksum);
    }
    return kept->is_sound ? kept->bytes : NULL;
}

/* How many pairs start at or before the block. It lowers `end` to the start of the next, which is past the
 * block even if the pairs are out of order. */
static size_t count_up_to(const uint8_t *pairs, size_t count, uint64_t block, uint64_t *end)
{
    size_t low = 0;
    while (low < count) {
        size_t middle = (low + count) / 2;
        uint64_t start = big_endian(pairs + middle * PAIR_SIZE, NUMBER_SIZE);
        if (start <= block) {
            low = middle + 1;
        } else {
            count = middle;
            *end = MIN(*end, start);
        }
    }
    return low;
}

/* Whether the group's block is free. It lowers `end` to where that may change. */
static bool look_up(const struct xfs_volume *volume, struct xfs_free_space *space, uint64_t group,
                    uint64_t block, uint64_t *end)
{
    size_t size = volume->system.block_size, header_size = volume->is_v5 ? V5_HEADER : V4_HEADER;
    uint64_t first = volume->system.start + group * volume->group_blocks * size;
    const uint8_t *header = read_kept(volume, &space->header, first + volume->sector_size,
                                      volume->sector_size, AT_HEADER_CHECKSUM);
    if (!header || memcmp(header, "XAGF", 4) != 0)
        return false;
    uint64_t next = big_endian(header + AT_ROOT, NUMBER_SIZE);
    for (uint64_t level = big_endian(header + AT_LEVELS, NUMBER_SIZE) - 1; level < XFS_FREE_SPACE_LEVELS;
         level--) {
        size_t capacity = (size - header_size) / (PAIR_SIZE + (level > 0 ? NUMBER_SIZE : 0));
        const uint8_t *node =
            read_kept(volume, &space->nodes[level], first + next * size, size, AT_NODE_CHECKSUM);
        if (!node || next >= volume->group_blocks || !xfs_has_magic(volume, node, "ABTB", "AB3B") ||
            big_endian(node + AT_LEVEL, 2) != level || big_endian(node + AT_COUNT, 2) > capacity)
            return false;
        const uint8_t *pairs = node + header_size;
        size_t index = count_up_to(pairs, big_endian(node + AT_COUNT, 2), block, end);
        if (index-- == 0)
            return false;
        if (level == 0) {
            const uint8_t *pair = pairs + index * PAIR_SIZE;
            uint64_t free_end = big_endian(pair, NUMBER_SIZE) + big_endian(pair + NUMBER_SIZE, NUMBER_SIZE);
            *end = block < free_end ? MIN(*end, free_end) : *end;
            return block < free_end;
        }
        next = big_endian(pairs + capacity * PAIR_SIZE + index * NUMBER_SIZE, NUMBER_SIZE);
    }
    return false;
}

bool xfs_is_free(const struct xfs_volume *volume, struct xfs_free_space *space, uint64_t block)
{
    if (block < space->alike.start || block >= space->alike.end) {
        uint64_t within = block % volume->group_blocks, end = volume->group_blocks;
        space->is_free = look_up(volume, space, block / volume->group_blocks, within, &end);
        space->alike = (struct extent){block, block + (end - within)};
    }
    return space->is_free;
}

void xfs_free_space_close(struct xfs_free_space *space)
{
    free(space->header.bytes);
    for (size_t i = 0; i < XFS_FREE_SPACE_LEVELS; i++)
        free(space->nodes[i].bytes);
}
