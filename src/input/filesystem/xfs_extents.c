#include "input/filesystem/xfs_extents.h"

enum { EXTENT_SIZE = 16, KEY_SIZE = 8, ADDRESS_SIZE = 8, LENGTH_BITS = 21, OFFSET_BITS = 54 };
enum { ROOT_HEADER = 4, HIGHEST_LEVEL = 16 };
enum node_field {
    AT_LEVEL = 4,
    AT_COUNT = 6,
    V4_HEADER = 24,
    AT_OWNER = 56,
    AT_CHECKSUM = 64,
    V5_HEADER = 72
};

/* Offsets in the file are in blocks here. */
struct mapping {
    const struct xfs_volume *volume;
    uint64_t owner, end;
    struct runs *runs;
    struct extents *unused;
    uint64_t extents_seen, blocks_seen, blocks_lost;
};

struct xfs_extent {
    uint64_t offset, address, length;
    bool is_unwritten;
};

/* A node's body, which is in the inode for the root. */
struct tree_node {
    const uint8_t *bytes;
    uint64_t count, capacity;
    unsigned level;
};

static struct xfs_extent extent_at(const uint8_t *bytes)
{
    enum { HIGH_ADDRESS_BITS = 63 - OFFSET_BITS };
    uint64_t high = big_endian(bytes, 8), low = big_endian(bytes + 8, 8);
    return (struct xfs_extent){.is_unwritten = high >> 63,
                               .offset = high << 1 >> (HIGH_ADDRESS_BITS + 1),
                               .address =
                                   high % (1 << HIGH_ADDRESS_BITS) << (64 - LENGTH_BITS) | low >> LENGTH_BITS,
                               .length = low % (1 << LENGTH_BITS)};
}

/* The part of the file that a node's child or extent starts with. An extent's end is known too. */
static struct extent span_of(struct tree_node node, size_t index)
{
    if (node.level == 0) {
        struct xfs_extent extent = extent_at(node.bytes + index * EXTENT_SIZE);
        return (struct extent){extent.offset, extent.offset + extent.length};
    }
    uint64_t key = big_endian(node.bytes + index * KEY_SIZE, KEY_SIZE);
    return (struct extent){key, key + 1};
}

static bool is_in_order(struct tree_node node, struct extent bounds)
{
    if (node.count > node.capacity)
        return false;
    for (size_t i = 0; i < node.count; i++) {
        struct extent span = span_of(node, i);
        if (span.start < bounds.start || span.end <= span.start || span.end > bounds.end)
            return false;
        bounds.start = span.end;
    }
    return true;
}

static void lose(struct mapping *own, struct extent part)
{
    uint64_t size = own->volume->system.block_size, end = MIN(part.end, own->end);
    if (part.start >= end)
        return;
    own->blocks_lost += end - part.start;
    runs_add(own->runs, (struct run){part.start * size, (end - part.start) * size, LOST_BLOCKS});
}

static void add_extent(struct mapping *own, struct xfs_extent extent)
{
    uint64_t size = own->volume->system.block_size,
             place = xfs_place_of(own->volume, extent.address, extent.length);
    own->extents_seen++;
    own->blocks_seen += extent.length;
    if (place == LOST_BLOCKS)
        lose(own, (struct extent){extent.offset, extent.offset + extent.length});
    else if (!extent.is_unwritten && extent.offset < own->end)
        runs_add(own->runs, (struct run){extent.offset * size, extent.length * size, place});
    else if (own->unused)
        extents_add(own->unused, (struct extent){place, place + extent.length * size});
}

static bool read_node(const struct mapping *own, uint64_t address, uint8_t *block, struct tree_node *node)
{
    const struct xfs_volume *volume = own->volume;
    size_t size = volume->system.block_size, header = volume->is_v5 ? V5_HEADER : V4_HEADER;
    if (!medium_read(volume->system.medium, block, size, xfs_place_of(volume, address, 1)))
        return false;
    *node = (struct tree_node){.bytes = block + header,
                               .count = big_endian(block + AT_COUNT, 2),
                               .capacity = (size - header) / EXTENT_SIZE,
                               .level = (unsigned)big_endian(block + AT_LEVEL, 2)};
    return xfs_has_magic(volume, block, "BMAP", "BMA3") && node->count > 0 &&
           (!volume->is_v5 || big_endian(block + AT_OWNER, 8) == own->owner) &&
           xfs_is_intact(volume, block, size, AT_CHECKSUM);
}

/* The node is in order, and ends before `end`. */
static void add_node(struct mapping *own, struct tree_node node, uint64_t end)
{
    if (node.level == 0) {
        for (size_t i = 0; i < node.count; i++)
            add_extent(own, extent_at(node.bytes + i * EXTENT_SIZE));
        return;
    }
    const uint8_t *addresses = node.bytes + node.capacity * KEY_SIZE;
    uint8_t *block = allocate(own->volume->system.block_size, 1);
    for (size_t i = 0; i < node.count; i++) {
        struct extent bounds = {span_of(node, i).start,
                                i + 1 < node.count ? span_of(node, i + 1).start : end};
        struct tree_node child;
        own->blocks_seen++;
        if (read_node(own, big_endian(addresses + i * ADDRESS_SIZE, ADDRESS_SIZE), block, &child) &&
            child.level == node.level - 1 && is_in_order(child, bounds))
            add_node(own, child, bounds.end);
        else
            lose(own, bounds);
    }
    free(block);
}

static bool find_root(const struct xfs_inode *inode, struct tree_node *root)
{
    if (inode->format != XFS_BTREE) {
        *root = (struct tree_node){
            .bytes = inode->fork, .count = inode->extent_count, .capacity = inode->fork_size / EXTENT_SIZE};
        return inode->format == XFS_EXTENTS;
    }
    *root = (struct tree_node){.bytes = inode->fork + ROOT_HEADER,
                               .count = big_endian(inode->fork + 2, 2),
                               .capacity = (inode->fork_size - ROOT_HEADER) / (KEY_SIZE + ADDRESS_SIZE),
                               .level = (unsigned)big_endian(inode->fork, 2)};
    return root->level > 0 && root->level <= HIGHEST_LEVEL;
}

/* An extent that is missing would read as a hole, so the extents must add up to what the inode says. A loss
 * that is larger than the disk is refused, because --skip-unreadable would go through it sector by sector. */
bool xfs_read_extents(const struct xfs_volume *volume, const struct xfs_inode *inode, uint64_t size,
                      struct runs *runs, struct extents *unused)
{
    uint64_t block_size = volume->system.block_size;
    struct mapping own = {.volume = volume,
                          .owner = inode->number,
                          .end = ROUND_UP(size, block_size) / block_size,
                          .runs = runs,
                          .unused = unused};
    struct extent bounds = {0, (uint64_t)1 << OFFSET_BITS};
    struct tree_node root;
    if (!find_root(inode, &root) || !is_in_order(root, bounds))
        return false;
    add_node(&own, root, bounds.end);
    if (own.blocks_lost > 0)
        return own.blocks_lost <= volume->system.medium->disk->size / block_size;
    return own.extents_seen == inode->extent_count &&
           (inode->has_attribute_blocks ? own.blocks_seen <= inode->block_count
                                        : own.blocks_seen == inode->block_count);
}
