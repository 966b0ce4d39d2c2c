#include "input/filesystem/btrfs_super.h"

#include <inttypes.h>

enum superblock_field {
    AT_OWN_OFFSET = 48,
    AT_MAGIC = 64,
    AT_GENERATION = 72,
    AT_ROOT_TREE = 80,
    AT_CHUNK_TREE = 88,
    AT_LOG_TREE = 96,
    AT_SECTOR_SIZE = 144,
    AT_NODE_SIZE = 148,
    AT_FIRST_CHUNKS_SIZE = 160,
    AT_CHUNK_GENERATION = 164,
    AT_NEEDED_FEATURES = 188,
    AT_CHECKSUM_TYPE = 196,
    AT_ROOT_LEVEL = 198,
    AT_CHUNK_LEVEL = 199,
    AT_DEVICE_SIZE = 209,
    AT_DEVICE_UUID = 267,
    AT_FIRST_CHUNKS = 811,
};
enum root_field {
    AT_TREE_GENERATION = 160,
    AT_TREE = 176,
    AT_REFERENCES = 216,
    AT_TREE_LEVEL = 238,
    ROOT_SIZE
};
enum {
    LONGEST_FIRST_CHUNKS = 2048,
    CHUNK_OBJECT = 256,
    FIRST_SUBVOLUME = 256,
    KNOWN_FEATURES = 0x11fff, /* up to zoned devices, and simple quotas */
};

static bool is_block_size(uint64_t size)
{
    return size >= 4 * KIB && size <= 64 * KIB && (size & (size - 1)) == 0;
}

static bool read_superblock(struct btrfs_volume *volume, uint64_t start, unsigned copy, uint8_t *super)
{
    uint64_t offset = btrfs_superblock_offset(copy);
    if (!medium_read(volume->medium, super, BTRFS_SUPERBLOCK_SIZE, start + offset) ||
        memcmp(super + AT_MAGIC, "_BHRfS_M", 8) != 0 || btrfs_u64(super + AT_OWN_OFFSET) != offset)
        return false;
    uint64_t size = btrfs_u64(super + AT_DEVICE_SIZE);
    volume->checksum_type = (unsigned)little_endian(super + AT_CHECKSUM_TYPE, 2);
    volume->sector_size = (size_t)little_endian(super + AT_SECTOR_SIZE, 4);
    volume->node_size = (size_t)little_endian(super + AT_NODE_SIZE, 4);
    volume->root_tree = (struct btrfs_pointer){.address = btrfs_u64(super + AT_ROOT_TREE),
                                               .generation = btrfs_u64(super + AT_GENERATION),
                                               .level = super[AT_ROOT_LEVEL]};
    volume->chunks.device = (struct extent){start, start + size};
    memcpy(volume->chunks.device_uuid, super + AT_DEVICE_UUID, BTRFS_UUID_SIZE);
    return is_block_size(volume->sector_size) && is_block_size(volume->node_size) && size <= INT64_MAX / 2 &&
           little_endian(super + AT_FIRST_CHUNKS_SIZE, 4) <= LONGEST_FIRST_CHUNKS &&
           btrfs_has_checksum(&volume->checker, volume->checksum_type,
                              (struct text){super, BTRFS_SUPERBLOCK_SIZE});
}

/* Each of the superblock's chunks follows its key. They are in the order in which they were made, and a new
 * chunk's address is the highest. */
static void add_first_chunks(struct btrfs_chunks *chunks, const uint8_t *super)
{
    struct text rest = {super + AT_FIRST_CHUNKS, (size_t)little_endian(super + AT_FIRST_CHUNKS_SIZE, 4)};
    for (size_t size = 1; size > 0 && rest.length > BTRFS_KEY_SIZE;
         rest = text_after(rest, BTRFS_KEY_SIZE + size))
        size = btrfs_add_chunk(chunks, btrfs_key_at(rest.bytes).offset, text_after(rest, BTRFS_KEY_SIZE));
}

/* Returns the last loss that it met. */
static enum btrfs_loss read_chunk_tree(struct btrfs_volume *volume, const uint8_t *super)
{
    struct btrfs_pointer tree = {.address = btrfs_u64(super + AT_CHUNK_TREE),
                                 .generation = btrfs_u64(super + AT_CHUNK_GENERATION),
                                 .level = super[AT_CHUNK_LEVEL]};
    struct btrfs_chunks all = volume->chunks;
    struct btrfs_cursor cursor = {0};
    enum btrfs_loss loss = BTRFS_NO_LOSS;
    add_first_chunks(&volume->chunks, super);
    btrfs_seek_all(&cursor, tree, CHUNK_OBJECT, BTRFS_CHUNK_ITEM);
    for (struct btrfs_item item; btrfs_next(volume, &cursor, &item);)
        if (item.loss)
            loss = item.loss;
        else
            btrfs_add_chunk(&all, item.key.offset, item.data);
    all.is_incomplete |= loss != BTRFS_NO_LOSS;
    free(volume->chunks.items);
    volume->chunks = all;
    return loss;
}

bool btrfs_open_volume(struct btrfs_volume *volume, uint64_t start, unsigned copy, bool *has_log,
                       struct error *error)
{
    uint8_t super[BTRFS_SUPERBLOCK_SIZE];
    if (!read_superblock(volume, start, copy, super))
        return false;
    uint64_t unknown = btrfs_u64(super + AT_NEEDED_FEATURES) & ~(uint64_t)KNOWN_FEATURES;
    if (unknown)
        return REFUSE(error, REASON_UNSUPPORTED, "it has features that are not supported (0x%" PRIx64 ")",
                      unknown);
    *has_log = btrfs_u64(super + AT_LOG_TREE) != 0;
    struct btrfs_pointer top;
    enum btrfs_loss of_chunks = read_chunk_tree(volume, super),
                    loss = btrfs_find_tree(volume, BTRFS_TOP_SUBVOLUME, &top);
    if (loss && of_chunks)
        loss = of_chunks;
    if (loss && btrfs_loss_reason(loss) != REASON_DAMAGED)
        return REFUSE(error, btrfs_loss_reason(loss), "%s", btrfs_loss_words(loss));
    return !loss;
}

void btrfs_close_volume(struct btrfs_volume *volume)
{
    btrfs_empty_cache(volume);
    free(volume->chunks.items);
    volume->chunks = (struct btrfs_chunks){0};
}

enum btrfs_loss btrfs_find_tree(struct btrfs_volume *volume, uint64_t id, struct btrfs_pointer *tree)
{
    struct btrfs_cursor cursor = {0};
    btrfs_seek_all(&cursor, volume->root_tree, id, BTRFS_ROOT_ITEM);
    struct btrfs_item item = btrfs_expect(volume, &cursor, ROOT_SIZE);
    if (!item.loss)
        *tree = (struct btrfs_pointer){.address = btrfs_u64(item.data.bytes + AT_TREE),
                                       .generation = btrfs_u64(item.data.bytes + AT_TREE_GENERATION),
                                       .level = item.data.bytes[AT_TREE_LEVEL]};
    return item.loss;
}

/* The offset in a snapshot's key is the generation in which it was taken. In other subvolumes' it is 0. */
bool btrfs_has_snapshots(struct btrfs_volume *volume)
{
    struct btrfs_cursor cursor = {0};
    btrfs_seek(&cursor, volume->root_tree, (struct btrfs_key){.object = FIRST_SUBVOLUME},
               (struct btrfs_key){.object = INT64_MAX});
    for (struct btrfs_item item; btrfs_next(volume, &cursor, &item);)
        if (item.key.type == BTRFS_ROOT_ITEM && item.key.offset > 0 && item.data.length >= ROOT_SIZE &&
            little_endian(item.data.bytes + AT_REFERENCES, 4) > 0)
            return true;
    return false;
}
