/* btrfs keeps everything as items in B-trees. An item's key is an object, a type and an offset, and keys are
 * ordered in that way. A leaf lists its items' keys, each with the place of its data in the leaf. A node
 * above it lists its children's first keys, each with the child's address and the generation that wrote it.
 *
 * A child must be one level lower than its parent and stay within the parent's keys. So a tree has no loops,
 * a scan meets no leaf twice, and a damaged block costs a known range of keys. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_TREE_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_TREE_H

#include "input/filesystem/btrfs_checksum.h"
#include "input/filesystem/btrfs_chunks.h"
#include "input/filesystem/system.h"

enum btrfs_item_type {
    BTRFS_INODE_ITEM = 1,
    BTRFS_DIR_INDEX = 96,
    BTRFS_EXTENT_DATA = 108,
    BTRFS_ROOT_ITEM = 132,
    BTRFS_ROOT_REF = 156,
    BTRFS_EXTENT_ITEM = 168,
    BTRFS_METADATA_ITEM = 169,
    BTRFS_CHUNK_ITEM = 228,
};

enum { BTRFS_KEY_SIZE = 17 };

struct btrfs_key {
    uint64_t object;
    uint8_t type;
    uint64_t offset;
};

static inline struct btrfs_key btrfs_key_at(const uint8_t *bytes)
{
    return (struct btrfs_key){btrfs_u64(bytes), bytes[8], btrfs_u64(bytes + 9)};
}

/* To a tree block. A tree is known by the pointer to its root. */
struct btrfs_pointer {
    uint64_t address, generation;
    unsigned level;
};

/* A tree block in the cache. */
struct btrfs_block {
    struct btrfs_pointer pointer;
    uint8_t *bytes;             /* NULL in an empty slot */
    size_t count;               /* of its keys */
    struct btrfs_copies copies; /* the one that was read is first */
    bool has_compared_copies;
};

enum { BTRFS_CHECKED_SLOTS = 4096 };

/* What it takes to read trees. Use it under the medium's lock. */
struct btrfs_volume {
    struct medium *medium;
    size_t sector_size, node_size;
    unsigned checksum_type;
    struct btrfs_checker checker;
    struct btrfs_chunks chunks;
    struct btrfs_pointer root_tree;
    struct btrfs_block *cache; /* NULL until it is needed */
    /* The places of blocks that lately had the right checksum. All mounts share it, with no lock. */
    _Atomic uint64_t *checked;
};

/* Goes through a range of keys. It remembers its leaf, even from one range to the next, so that only a key in
 * another leaf takes a search from the root. It owns nothing, and all zero is ready for btrfs_seek. */
struct btrfs_cursor {
    struct btrfs_pointer tree, leaf;
    struct btrfs_key next, last; /* what is left of the range */
    struct btrfs_key low, high;  /* the leaf has the keys from `low` up to, and not with, `high` */
    bool has_leaf, has_ended;
};

/* Its data and its leaf last until any tree is read again. */
struct btrfs_item {
    enum btrfs_loss loss; /* if not 0, this stands for all the keys of a block that cannot be read */
    struct btrfs_key key;
    struct text data;
    struct btrfs_block *leaf;
};

/* The range includes both keys. */
void btrfs_seek(struct btrfs_cursor *cursor, struct btrfs_pointer tree, struct btrfs_key first,
                struct btrfs_key last);

/* For all the items of that object and type. */
void btrfs_seek_all(struct btrfs_cursor *cursor, struct btrfs_pointer tree, uint64_t object, uint8_t type);

/* Returns false at the end of the range. */
bool btrfs_next(struct btrfs_volume *volume, struct btrfs_cursor *cursor, struct btrfs_item *item);

/* The next item, which is lost if there is none or it has less than `size` bytes. */
struct btrfs_item btrfs_expect(struct btrfs_volume *volume, struct btrfs_cursor *cursor, size_t size);

/* The places on the disk that hold just the same bytes as the block. */
struct btrfs_copies btrfs_equal_copies(struct btrfs_volume *volume, struct btrfs_block *block);

void btrfs_empty_cache(struct btrfs_volume *volume);

#endif
