#include "input/filesystem/btrfs_file.h"

enum extent_field {
    AT_DECODED_SIZE = 8,
    AT_COMPRESSION = 16,
    AT_ENCRYPTION = 17,
    AT_OTHER_ENCODING = 18,
    AT_KIND = 20,
    AT_INLINE_DATA = 21,
    AT_ADDRESS = 21,
    AT_STORED_SIZE = 29,
    AT_SKIPPED = 37,
    AT_LENGTH = 45,
    EXTENT_SIZE = 53,
};
enum extent_kind { INLINE, REGULAR, PREALLOCATED };

static enum btrfs_loss loss_by_encoding(const uint8_t *item)
{
    if (item[AT_ENCRYPTION])
        return BTRFS_ENCRYPTED;
    return item[AT_COMPRESSION] >= BTRFS_COMPRESSIONS || little_endian(item + AT_OTHER_ENCODING, 2)
               ? BTRFS_UNKNOWN_ENCODING
               : BTRFS_NO_LOSS;
}

/* Keeps what lies within the file, and returns its length. */
static uint64_t add_piece(struct btrfs_file *file, struct btrfs_piece piece)
{
    piece.length = MIN(piece.length, file->size - MIN(file->size, piece.offset));
    if (piece.length > 0)
        ARRAY_PUSH(file->pieces, piece);
    return piece.length;
}

static void add_loss(struct btrfs_file *file, uint64_t end, enum btrfs_loss loss)
{
    if (end <= file->end)
        return;
    add_piece(file,
              (struct btrfs_piece){.offset = file->end, .length = end - file->end, .copies.loss = loss});
    file->end = end;
}

static void add_copies(struct runs *runs, struct btrfs_copies copies, unsigned first, uint64_t length)
{
    for (unsigned i = first; i < copies.count; i++)
        runs_add(runs, (struct run){.length = length, .place = copies.places[i]});
}

static struct btrfs_copies moved(struct btrfs_copies copies, uint64_t distance)
{
    for (unsigned i = 0; i < copies.count; i++)
        copies.places[i] += distance;
    return copies;
}

/* Each equal copy of the leaf gives a run, or else a small file would match again as metadata. */
static bool add_inline(struct btrfs_file *file, const struct btrfs_item *item, struct fork *fork)
{
    struct text stored = text_after(item->data, AT_INLINE_DATA);
    uint8_t compression = item->data.bytes[AT_COMPRESSION];
    uint64_t length = btrfs_u64(item->data.bytes + AT_DECODED_SIZE);
    if (item->key.offset != 0 || length > (compression ? BTRFS_LARGEST_COMPRESSED : stored.length))
        return false;
    struct btrfs_copies copies = moved(btrfs_equal_copies(file->space->volume, item->leaf),
                                       (uint64_t)(stored.bytes - item->leaf->bytes));
    uint64_t used = add_piece(file, (struct btrfs_piece){.length = length,
                                                         .copies = copies,
                                                         .stored = (uint32_t)stored.length,
                                                         .compression = compression,
                                                         .is_inline = true});
    add_copies(used == length ? &fork->runs : &file->also_held, copies, 0,
               compression ? stored.length : length);
    bytes_append(&file->in_leaf, stored.bytes, stored.length);
    fork->is_plain = false;
    fork->is_inline = true;
    file->end = length;
    return true;
}

/* What the file no longer uses of a compressed extent is in the same bytes as the rest. */
static void add_compressed(struct btrfs_file *file, struct btrfs_piece piece, uint64_t decoded,
                           struct fork *fork)
{
    bool is_whole = add_piece(file, piece) + file->space->volume->sector_size > decoded;
    if (is_whole)
        runs_add(&fork->runs, (struct run){piece.offset, piece.stored, piece.copies.places[0]});
    add_copies(&file->also_held, piece.copies, is_whole ? 1 : 0, piece.stored);
    fork->is_plain = false;
}

static void add_plain(struct btrfs_file *file, struct btrfs_piece piece, struct fork *fork)
{
    uint64_t used = add_piece(file, piece);
    runs_add(&fork->runs, (struct run){piece.offset, piece.length, piece.copies.places[0]});
    add_copies(&file->also_held, piece.copies, 1, used);
    add_copies(&file->slack, moved(piece.copies, used), 0, piece.length - used);
}

static bool add_extent(struct btrfs_file *file, const struct btrfs_item *item, struct fork *fork)
{
    const uint8_t *bytes = item->data.bytes;
    uint64_t address = btrfs_u64(bytes + AT_ADDRESS), stored = btrfs_u64(bytes + AT_STORED_SIZE),
             skipped = btrfs_u64(bytes + AT_SKIPPED), length = btrfs_u64(bytes + AT_LENGTH),
             decoded = bytes[AT_COMPRESSION] ? btrfs_u64(bytes + AT_DECODED_SIZE) : stored;
    if (length > UINT64_MAX - item->key.offset)
        return false;
    file->end = item->key.offset + length;
    if (address == 0)
        return true;
    if (skipped > decoded || length > decoded - skipped ||
        (bytes[AT_COMPRESSION] && MAX(stored, decoded) > BTRFS_LARGEST_COMPRESSED))
        return false;
    struct btrfs_piece piece = {.offset = item->key.offset,
                                .length = length,
                                .copies = btrfs_map(&file->space->volume->chunks, address, stored),
                                .compression = bytes[AT_COMPRESSION]};
    if (piece.compression) {
        piece.stored = (uint32_t)stored;
        piece.skipped = (uint32_t)skipped;
    } else {
        piece.copies = moved(piece.copies, skipped);
    }
    file->first_extent = file->first_extent ? file->first_extent : address;
    if (bytes[AT_KIND] == PREALLOCATED)
        add_copies(&file->slack, piece.copies, 0, piece.compression ? 0 : length);
    else if (piece.copies.loss)
        add_piece(file, piece);
    else if (piece.compression)
        add_compressed(file, piece, decoded, fork);
    else
        add_plain(file, piece, fork);
    return true;
}

static void refuse(struct fork *fork, enum btrfs_loss loss)
{
    fork->problem = btrfs_loss_words(loss);
    fork->reason = btrfs_loss_reason(loss);
}

/* A leaf that cannot be read costs the bytes from the item before it to the item after it. */
static enum btrfs_loss add_items(struct btrfs_file *file, struct btrfs_cursor *cursor, struct fork *fork)
{
    enum btrfs_loss gap = BTRFS_NO_LOSS;
    for (struct btrfs_item item; btrfs_next(file->space->volume, cursor, &item); gap = item.loss) {
        if (item.loss)
            continue;
        if (item.data.length < AT_INLINE_DATA || item.key.offset < file->end)
            return BTRFS_NO_ITEM;
        if (gap)
            add_loss(file, item.key.offset, gap);
        if (loss_by_encoding(item.data.bytes))
            return loss_by_encoding(item.data.bytes);
        uint8_t kind = item.data.bytes[AT_KIND];
        if (kind == INLINE
                ? !add_inline(file, &item, fork)
                : kind > PREALLOCATED || item.data.length < EXTENT_SIZE || !add_extent(file, &item, fork))
            return BTRFS_NO_ITEM;
    }
    if (gap)
        add_loss(file, file->size, gap);
    return BTRFS_NO_LOSS;
}

/* Inline data stands for itself, since its leaf is copied whenever any item in that changes. */
static struct text identity_of(struct btrfs_file *file)
{
    const uint64_t head[] = {file->size, file->pieces.count};
    file->identity.count = 0;
    bytes_append(&file->identity, head, sizeof head);
    for (size_t i = 0; i < file->pieces.count; i++) {
        const struct btrfs_piece *piece = &file->pieces.items[i];
        const uint64_t record[] = {piece->offset, piece->length,
                                   piece->is_inline ? IN_NO_BLOCK : piece->copies.places[0],
                                   (uint64_t)piece->stored << 32 | piece->skipped << 8 | piece->compression};
        bytes_append(&file->identity, record, sizeof record);
    }
    bytes_append(&file->identity, file->in_leaf.items, file->in_leaf.count);
    return (struct text){file->identity.items, file->identity.count};
}

/* Only a plain fork has its slack searched as such. In any other, it is left out of the runs. */
static void trim_slack(struct runs *runs, const struct btrfs_file *file)
{
    const struct btrfs_piece *last =
        file->pieces.count > 0 ? &file->pieces.items[file->pieces.count - 1] : NULL;
    while (runs->count > 0 && runs->items[runs->count - 1].offset >= file->size)
        runs->count--;
    if (runs->count > 0 && runs_end(runs) > file->size && last && !last->compression)
        runs->items[runs->count - 1].length -= runs_end(runs) - file->size;
}

void btrfs_read_data(struct btrfs_file *file, struct btrfs_cursor *cursor, uint64_t size, struct fork *fork)
{
    *fork = (struct fork){.is_plain = true, .size = size, .written = size, .runs = fork->runs};
    file->size = size;
    file->end = file->first_extent = 0;
    fork->runs.count = file->pieces.count = file->in_leaf.count = file->also_held.count = file->slack.count =
        0;
    enum btrfs_loss loss = size > INT64_MAX ? BTRFS_NO_ITEM : add_items(file, cursor, fork);
    size_t lost = 0;
    for (size_t i = 0; i < file->pieces.count; i++)
        lost += file->pieces.items[i].copies.loss != BTRFS_NO_LOSS;
    if (loss || (lost > 0 && lost == file->pieces.count))
        refuse(fork, loss ? loss : file->pieces.items[0].copies.loss);
    fork->is_plain &= !loss && lost == 0;
    if (loss || lost > 0)
        return;
    fork->fills_runs = !fork->is_plain;
    if (fork->fills_runs)
        trim_slack(&fork->runs, file);
    /* Files that are equal by their extents share the first one, so only that is looked up. */
    if (file->has_snapshots || (file->first_extent && btrfs_is_shared(file->space, file->first_extent)))
        fork->identity = identity_of(file);
}

bool btrfs_read_other_blocks(const struct btrfs_file *file, unsigned number, struct fork *fork)
{
    if (number > 2)
        return false;
    const struct runs *runs = number == 1 ? &file->also_held : &file->slack;
    *fork = (struct fork){.is_table = true, .size = number == 1 ? UINT64_MAX : 0, .runs = fork->runs};
    fork->runs.count = 0;
    for (size_t i = 0; i < runs->count; i++)
        runs_add(&fork->runs,
                 (struct run){runs_end(&fork->runs), runs->items[i].length, runs->items[i].place});
    return true;
}

void btrfs_free_file(struct btrfs_file *file)
{
    void *owned[] = {file->pieces.items, file->in_leaf.items, file->identity.items, file->also_held.items,
                     file->slack.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
