#include "input/filesystem/ext_map.h"

#include "input/filesystem/block_map.h"

#ifdef HAS_EXT2FS
#include <sys/stat.h>

enum { DEEPEST_TREE = 32 }; /* the kernel's limit */

#define BLOCKS_OF_A_FILE ((uint64_t)1 << 32)

struct tree_walk {
    struct ext_volume *volume;
    struct ext_map *map;
    uint32_t inode;
    uint64_t next;  /* the file's first block that has not been mapped */
    bool is_losing; /* damage came after that, so up to the next extent nothing is known to be a hole */
};

uint64_t ext_size_of(const struct ext_volume *volume, const struct ext2_inode_large *inode)
{
    bool is_wide =
        S_ISREG(inode->i_mode) || volume->super.s_feature_incompat & EXT4_FEATURE_INCOMPAT_LARGEDIR;
    return inode->i_size | (is_wide ? (uint64_t)inode->i_size_high << 32 : 0);
}

static void add_other(struct ext_map *map, uint64_t place, uint64_t length)
{
    runs_add(&map->other, (struct run){runs_end(&map->other), length, place});
}

static void note_damage(struct tree_walk *own)
{
    own->is_losing = true;
    own->map->doubt = "its list of blocks is damaged";
}

static void skip_to(struct tree_walk *own, uint64_t block)
{
    uint64_t size = own->volume->system.block_size;
    if (own->is_losing)
        runs_add(&own->map->data, (struct run){own->next * size, (block - own->next) * size, LOST_BLOCKS});
    own->next = block;
    own->is_losing = false;
}

/* Unwritten blocks may hold an older file's bytes. Those past the file's end are its slack. */
static void add_extent(struct tree_walk *own, const struct ext3_extent *extent, uint64_t end)
{
    struct file_system *system = &own->volume->system;
    bool is_unwritten = extent->ee_len > EXT_INIT_MAX_LEN;
    uint64_t first = extent->ee_block, count = extent->ee_len - (is_unwritten ? EXT_INIT_MAX_LEN : 0),
             block = extent->ee_start | (uint64_t)extent->ee_start_hi << 32;
    if (count == 0 || first < own->next || first + count > end || block == 0 ||
        block + count > system->block_count) {
        note_damage(own);
        return;
    }
    struct run run = {first * system->block_size, count * system->block_size,
                      ext_place_of_block(own->volume, block)};
    skip_to(own, first);
    own->next += count;
    if (is_unwritten && run.offset < own->map->size)
        add_other(own->map, run.place, run.length);
    else
        runs_add(&own->map->data, run);
}

static void add_node(struct tree_walk *own, const struct ext3_extent_header *node, uint64_t end);

static bool is_node(const struct ext3_extent_header *node, size_t size)
{
    return node->eh_magic == EXT3_EXT_MAGIC && node->eh_entries <= node->eh_max &&
           node->eh_max <= (size - sizeof *node) / sizeof(struct ext3_extent) &&
           node->eh_depth <= DEEPEST_TREE && (node->eh_entries > 0 || node->eh_depth == 0);
}

static void add_child(struct tree_walk *own, const struct ext3_extent_idx *index, unsigned depth,
                      uint64_t end)
{
    struct ext_volume *volume = own->volume;
    uint64_t block = index->ei_leaf | (uint64_t)index->ei_leaf_hi << 32, size = volume->system.block_size,
             place = ext_place_of_block(volume, block);
    struct ext3_extent_header *child = allocate(size, 1);
    if (block < volume->system.block_count && medium_read(volume->system.medium, child, size, place) &&
        is_node(child, size) && child->eh_depth == depth) {
        if (!volume->ext2fs_extent_block_csum_verify(volume->handle, own->inode, child))
            own->map->doubt = "its list of blocks has a wrong checksum";
        add_other(own->map, place, size);
        add_node(own, child, end);
    } else {
        note_damage(own);
    }
    free(child);
}

/* The node answers for the blocks from the next one up to `end`. */
static void add_node(struct tree_walk *own, const struct ext3_extent_header *node, uint64_t end)
{
    const struct ext3_extent *extents = (const struct ext3_extent *)(node + 1);
    const struct ext3_extent_idx *indexes = (const struct ext3_extent_idx *)(node + 1);
    for (size_t i = 0; i < node->eh_entries; i++) {
        uint64_t following = i + 1 < node->eh_entries ? indexes[i + 1].ei_block : end;
        if (node->eh_depth == 0)
            add_extent(own, &extents[i], end);
        else if (indexes[i].ei_block < own->next || indexes[i].ei_block >= following || following > end)
            note_damage(own);
        else {
            add_child(own, &indexes[i], node->eh_depth - 1U, following);
            skip_to(own, following);
        }
    }
}

/* Under bigalloc a file has all of its last cluster. */
static void add_rest_of_cluster(struct ext_volume *volume, struct ext_map *map)
{
    uint64_t cluster = volume->system.block_size << volume->handle->cluster_ratio_bits,
             end = runs_end(&map->data);
    struct run *last = end > 0 && end >= map->size ? &map->data.items[map->data.count - 1] : NULL;
    if (last && last->place != LOST_BLOCKS &&
        (last->place - volume->system.start) % cluster == last->offset % cluster)
        last->length += ROUND_UP(end, cluster) - end;
}

static void read_extent_tree(struct ext_volume *volume, uint32_t number, const struct ext2_inode_large *inode,
                             struct ext_map *map)
{
    struct tree_walk own = {.volume = volume, .map = map, .inode = number};
    struct {
        struct ext3_extent_header header;
        struct ext3_extent entries[4];
    } root;
    memcpy(&root, inode->i_block, sizeof root);
    if (is_node(&root.header, sizeof root))
        add_node(&own, &root.header, BLOCKS_OF_A_FILE);
    else
        note_damage(&own);
    skip_to(&own, BLOCKS_OF_A_FILE);
    add_rest_of_cluster(volume, map);
}

/* Attributes follow the inode's fields: a magic number, then the entries, whose values count from the first.
 */
static bool find_inline_attribute(const struct ext2_inode_large *inode, size_t inode_size,
                                  struct extent *value)
{
    enum { SYSTEM_INDEX = 7, MAGIC = 4 };
    const uint8_t *bytes = (const uint8_t *)inode;
    size_t first = EXT2_GOOD_OLD_INODE_SIZE + (size_t)inode->i_extra_isize + MAGIC;
    struct ext2_ext_attr_entry entry;
    if (first > inode_size || little_endian(bytes + first - MAGIC, MAGIC) != EXT2_EXT_ATTR_MAGIC)
        return false;
    for (size_t at = first; at + EXT2_EXT_ATTR_LEN(4) <= inode_size && little_endian(bytes + at, 4) != 0;
         at += EXT2_EXT_ATTR_LEN(entry.e_name_len)) {
        memcpy(&entry, bytes + at, sizeof entry);
        *value = (struct extent){first + entry.e_value_offs, first + entry.e_value_offs + entry.e_value_size};
        if (entry.e_name_index == SYSTEM_INDEX && entry.e_name_len == 4 &&
            memcmp(bytes + at + sizeof entry, "data", 4) == 0)
            return entry.e_value_inum == 0 && (entry.e_value_size == 0 || value->end <= inode_size);
    }
    return false;
}

static void read_inline_map(struct ext_volume *volume, uint32_t number, const struct ext2_inode_large *inode,
                            struct ext_map *map)
{
    uint64_t place = ext_place_of_inode(volume, number), head = MIN(map->size, sizeof inode->i_block),
             rest = map->size - head;
    struct extent value;
    runs_add(&map->data, (struct run){0, head, place + offsetof(struct ext2_inode_large, i_block)});
    if (find_inline_attribute(inode, (size_t)EXT2_INODE_SIZE(&volume->super), &value))
        runs_add(&map->data, (struct run){head, MIN(rest, value.end - value.start), place + value.start});
    else
        runs_add(&map->data, (struct run){head, rest, LOST_BLOCKS});
}

/* Android's images store equal blocks once. Elsewhere a file cannot have more blocks than there are. */
static void check_runs(const struct ext_volume *volume, struct ext_map *map)
{
    uint64_t stored = 0;
    for (size_t i = 0; i < map->data.count; i++) {
        struct run run = map->data.items[i];
        stored += run.place == LOST_BLOCKS ? 0 : run.length;
        map->doubt = run.place == LOST_BLOCKS && run.offset < map->size ? NULL : map->doubt;
    }
    if (stored > volume->system.block_count * volume->system.block_size &&
        !(volume->super.s_feature_ro_compat & EXT4_FEATURE_RO_COMPAT_SHARED_BLOCKS)) {
        map->problem = "it has more blocks than the file system";
        map->data.count = 0;
    }
}

void ext_read_map(struct ext_volume *volume, uint32_t number, const struct ext2_inode_large *inode,
                  struct ext_map *map)
{
    struct file_system *system = &volume->system;
    *map = (struct ext_map){.data = map->data,
                            .other = map->other,
                            .size = ext_size_of(volume, inode),
                            .is_inline = inode->i_flags & EXT4_INLINE_DATA_FL};
    map->data.count = map->other.count = 0;
    if (map->size > BLOCKS_OF_A_FILE * system->block_size) {
        map->problem = "its size is impossible";
    } else if (map->is_inline) {
        read_inline_map(volume, number, inode, map);
    } else if (inode->i_flags & EXT4_EXTENTS_FL) {
        read_extent_tree(volume, number, inode, map);
    } else {
        uint64_t addresses[INODE_ADDRESSES];
        for (size_t i = 0; i < INODE_ADDRESSES; i++)
            addresses[i] = inode->i_block[i];
        read_block_map(system, (struct map_layout){.block_size = system->block_size, .address_size = 4},
                       addresses, map->size, &map->data, &map->other);
    }
    check_runs(volume, map);
}
#endif
