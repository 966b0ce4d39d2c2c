#include "input/filesystem/btrfs_tree.h"

enum header_field { AT_ADDRESS = 48, AT_GENERATION = 80, AT_COUNT = 96, AT_LEVEL = 100, HEADER_SIZE = 101 };
enum item_field { AT_DATA_OFFSET = 17, AT_DATA_SIZE = 21, ITEM_SIZE = 25 };
enum child_field { AT_CHILD_ADDRESS = 17, AT_CHILD_GENERATION = 25, CHILD_SIZE = 33 };
enum { HIGHEST_LEVEL = 7 };
enum { CACHED_BYTES = 2 << 20 }; /* each thread may have a mount of its own */

static const struct btrfs_key beyond_all = {UINT64_MAX, UINT8_MAX, UINT64_MAX};

static bool is_before(struct btrfs_key a, struct btrfs_key b)
{
    return a.object != b.object ? a.object < b.object
           : a.type != b.type   ? a.type < b.type
                                : a.offset < b.offset;
}

static struct btrfs_key key_after(struct btrfs_key key)
{
    if (++key.offset == 0 && ++key.type == 0)
        key.object++;
    return key;
}

static bool is_same(struct btrfs_pointer a, struct btrfs_pointer b)
{
    return a.address == b.address && a.generation == b.generation && a.level == b.level;
}

static size_t entry_size_in(const struct btrfs_block *block)
{
    return block->pointer.level > 0 ? CHILD_SIZE : ITEM_SIZE;
}

static const uint8_t *entry_at(const struct btrfs_block *block, size_t index)
{
    return block->bytes + HEADER_SIZE + index * entry_size_in(block);
}

static struct btrfs_key key_in(const struct btrfs_block *block, size_t index)
{
    return btrfs_key_at(entry_at(block, index));
}

static size_t count_before(const struct btrfs_block *block, struct btrfs_key key)
{
    size_t low = 0;
    for (size_t high = block->count; low < high;)
        if (is_before(key_in(block, (low + high) / 2), key))
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

/* One mount lists a leaf's names and another reads its inodes, but only the first has to check it. A slot has
 * the place of the block's end, which is never 0. */
static bool has_checksum(struct btrfs_volume *volume, const struct btrfs_block *block)
{
    uint64_t end = block->copies.places[0] + volume->node_size;
    _Atomic uint64_t *slot = &volume->checked[end / volume->node_size % BTRFS_CHECKED_SLOTS];
    if (*slot == end)
        return true;
    if (!btrfs_has_checksum(&volume->checker, volume->checksum_type,
                            (struct text){block->bytes, volume->node_size}))
        return false;
    *slot = end;
    return true;
}

static bool is_sound(struct btrfs_volume *volume, const struct btrfs_block *block)
{
    const uint8_t *bytes = block->bytes;
    size_t room = volume->node_size - HEADER_SIZE;
    struct btrfs_pointer own = {btrfs_u64(bytes + AT_ADDRESS), btrfs_u64(bytes + AT_GENERATION),
                                bytes[AT_LEVEL]};
    if (!is_same(own, block->pointer) || own.level > HIGHEST_LEVEL ||
        block->count > room / entry_size_in(block) || (own.level > 0 && block->count == 0) ||
        !has_checksum(volume, block))
        return false;
    for (size_t i = 0; i < block->count; i++) {
        const uint8_t *item = entry_at(block, i);
        if ((i > 0 && !is_before(key_in(block, i - 1), key_in(block, i))) ||
            (own.level == 0 &&
             little_endian(item + AT_DATA_OFFSET, 4) + little_endian(item + AT_DATA_SIZE, 4) > room))
            return false;
    }
    return true;
}

static void load_block(struct btrfs_volume *volume, struct btrfs_block *block, struct btrfs_pointer pointer)
{
    *block = (struct btrfs_block){.pointer = pointer,
                                  .bytes = block->bytes ? block->bytes : allocate(volume->node_size, 1),
                                  .copies = btrfs_map(&volume->chunks, pointer.address, volume->node_size)};
    struct btrfs_copies *copies = &block->copies;
    for (; copies->count > 0; copies->count--, copies->places[0] = copies->places[1]) {
        if (!medium_read(volume->medium, block->bytes, volume->node_size, copies->places[0]))
            continue;
        block->count = (size_t)little_endian(block->bytes + AT_COUNT, 4);
        if (is_sound(volume, block))
            return;
    }
    if (!copies->loss || copies->loss == BTRFS_NO_CHUNK)
        copies->loss = BTRFS_BAD_TREE;
}

/* A block that is lost is cached as such. */
static struct btrfs_block *block_at(struct btrfs_volume *volume, struct btrfs_pointer pointer)
{
    size_t slots = CACHED_BYTES / volume->node_size;
    if (!volume->cache)
        volume->cache = allocate(slots, sizeof *volume->cache);
    struct btrfs_block *block = &volume->cache[pointer.address % CACHED_BYTES / volume->node_size];
    if (!block->bytes || !is_same(block->pointer, pointer))
        load_block(volume, block, pointer);
    return block;
}

/* Finds the leaf for the cursor's next key. After a loss, `high` is where the tree goes on. */
static enum btrfs_loss descend(struct btrfs_volume *volume, struct btrfs_cursor *cursor)
{
    struct btrfs_key first = {0};
    cursor->has_leaf = false;
    cursor->leaf = cursor->tree;
    cursor->low = first;
    cursor->high = beyond_all;
    for (bool is_root = true;; is_root = false) {
        const struct btrfs_block *block = block_at(volume, cursor->leaf);
        if (block->copies.loss)
            return block->copies.loss;
        if (block->count == 0 ? !is_root
                              : is_before(key_in(block, 0), first) ||
                                    !is_before(key_in(block, block->count - 1), cursor->high))
            return BTRFS_BAD_TREE;
        if ((cursor->has_leaf = block->pointer.level == 0))
            return BTRFS_NO_LOSS;
        size_t after = count_before(block, key_after(cursor->next)), index = after > 0 ? after - 1 : 0;
        const uint8_t *child = entry_at(block, index);
        first = key_in(block, index);
        if (index > 0)
            cursor->low = first;
        if (index + 1 < block->count)
            cursor->high = key_in(block, index + 1);
        cursor->leaf = (struct btrfs_pointer){.address = btrfs_u64(child + AT_CHILD_ADDRESS),
                                              .generation = btrfs_u64(child + AT_CHILD_GENERATION),
                                              .level = block->pointer.level - 1};
    }
}

static void move_to(struct btrfs_cursor *cursor, struct btrfs_key key)
{
    cursor->next = key;
    cursor->has_ended = is_before(cursor->last, key) || !is_before(key, beyond_all);
}

void btrfs_seek(struct btrfs_cursor *cursor, struct btrfs_pointer tree, struct btrfs_key first,
                struct btrfs_key last)
{
    cursor->has_leaf &= is_same(cursor->tree, tree);
    cursor->tree = tree;
    cursor->last = last;
    move_to(cursor, first);
}

void btrfs_seek_all(struct btrfs_cursor *cursor, struct btrfs_pointer tree, uint64_t object, uint8_t type)
{
    btrfs_seek(cursor, tree, (struct btrfs_key){object, type, 0},
               (struct btrfs_key){object, type, UINT64_MAX});
}

bool btrfs_next(struct btrfs_volume *volume, struct btrfs_cursor *cursor, struct btrfs_item *item)
{
    for (; !cursor->has_ended; move_to(cursor, cursor->high)) {
        bool is_near = cursor->has_leaf && !is_before(cursor->next, cursor->low) &&
                       is_before(cursor->next, cursor->high);
        enum btrfs_loss loss = is_near ? BTRFS_NO_LOSS : descend(volume, cursor);
        struct btrfs_block *leaf = loss ? NULL : block_at(volume, cursor->leaf);
        if (!leaf || leaf->copies.loss) {
            *item = (struct btrfs_item){.loss = leaf ? leaf->copies.loss : loss, .key = cursor->next};
            move_to(cursor, cursor->high);
            return true;
        }
        size_t index = count_before(leaf, cursor->next);
        if (index == leaf->count)
            continue;
        const uint8_t *entry = entry_at(leaf, index);
        *item =
            (struct btrfs_item){.key = btrfs_key_at(entry),
                                .data = {leaf->bytes + HEADER_SIZE + little_endian(entry + AT_DATA_OFFSET, 4),
                                         (size_t)little_endian(entry + AT_DATA_SIZE, 4)},
                                .leaf = leaf};
        move_to(cursor, key_after(item->key));
        return !is_before(cursor->last, item->key);
    }
    return false;
}

struct btrfs_item btrfs_expect(struct btrfs_volume *volume, struct btrfs_cursor *cursor, size_t size)
{
    struct btrfs_item item;
    if (!btrfs_next(volume, cursor, &item) || (!item.loss && item.data.length < size))
        return (struct btrfs_item){.loss = BTRFS_NO_ITEM};
    return item;
}

struct btrfs_copies btrfs_equal_copies(struct btrfs_volume *volume, struct btrfs_block *block)
{
    if (!block->has_compared_copies && block->copies.count > 1) {
        struct blob *disk = volume->medium->disk;
        uint8_t *other = allocate(volume->node_size, 1);
        if (block->copies.places[1] >= disk->size ||
            blob_peek(disk, other, volume->node_size, block->copies.places[1]).length < volume->node_size ||
            memcmp(other, block->bytes, volume->node_size) != 0)
            block->copies.count = 1;
        free(other);
    }
    block->has_compared_copies = true;
    return block->copies;
}

void btrfs_empty_cache(struct btrfs_volume *volume)
{
    for (size_t i = 0; volume->cache && i < CACHED_BYTES / volume->node_size; i++)
        free(volume->cache[i].bytes);
    free(volume->cache);
    volume->cache = NULL;
}
