/* libsquashfs checks the superblock, decodes blocks, and reads the compressed tables as streams. Its readers
 * of inodes and fragments allocate whatever the image asks for, and its reader of files walks the list of
 * blocks for every read. So the records are taken from those streams here.
 *
 * A file is a row of blocks, each compressed alone. Its end may lie in a fragment block, which it shares with
 * other files. Any thread decodes blocks, without the medium's lock, into a cache that all the files share.
 */
#include "input/filesystem/squashfs.h"

#include "input/codec/codec.h"

bool is_squashfs(struct text head)
{
    enum { AT_VERSION = 28 };
    return starts_with(text_after(head, AT_VERSION), "\4\0\0\0", 4);
}

#if __has_include(<sqfs/meta_reader.h>) && __has_include(<lzo/lzo1x.h>)
#include <inttypes.h>
#include <lzo/lzo1x.h>
#include <sqfs/block.h>
#include <sqfs/compressor.h>
#include <sqfs/dir.h>
#include <sqfs/error.h>
#include <sqfs/frag_table.h>
#include <sqfs/inode.h>
#include <sqfs/io.h>
#include <sqfs/meta_reader.h>

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "records are read straight into structs");

/* clang-format off */
#define FUNCTIONS(X) \
    X(sqfs_super_read) X(sqfs_compressor_config_init) X(sqfs_compressor_create) X(sqfs_frag_table_create) \
    X(sqfs_meta_reader_create) X(sqfs_meta_reader_seek) X(sqfs_meta_reader_read)
/* clang-format on */

enum {
    SLOT_BITS = 5,         /* 32 blocks of at most 1 MiB */
    MOST_BLOCKS = 1 << 24, /* of a file, which is 2 TiB as a rule; a list of holes takes almost no room */
    LONGEST_NAME = 256,
    EMPTY_FOLDER = 3, /* a folder's size counts this much for . and .. */
};

/* A file's bytes from `offset` on are in the block at `place`, after the first `skipped` of that block. */
struct piece {
    uint64_t offset, place;
    uint32_t stored; /* the block's size, and a flag if it is not compressed */
    uint32_t skipped;
    bool is_fragment;
};

struct pieces {
    struct piece *items;
    size_t count, capacity;
};

struct slot {
    pthread_mutex_t lock;
    sqfs_compressor_t *decoder;
    struct bytes stored, decoded; /* nothing is decoded in an empty slot */
    struct piece block;
};

struct squashfs {
    struct file_system system;
    FUNCTIONS(FUNCTION_POINTER)
    struct image {
        sqfs_file_t file;
        const struct file_system *system;
    } image;
    struct lzo_decoder { /* libsquashfs leaves LZO to its callers */
        sqfs_compressor_t decoder;
        FUNCTION_POINTER(lzo1x_decompress_safe)
    } lzo;
    sqfs_super_t super;
    sqfs_compressor_t *decoder;             /* of the tables */
    sqfs_meta_reader_t *inodes, *fragments; /* NULL until they are needed */
    struct slot slots[1 << SLOT_BITS];

    /* The entry at hand. A file's list of blocks is next in `inodes`. */
    char name[LONGEST_NAME + 1];
    enum entry_kind kind;
    sqfs_inode_file_ext_t file;
    sqfs_inode_dir_ext_t folder;
    struct pieces pieces;
};

struct listing {
    sqfs_meta_reader_t *table;
    int64_t bytes_left;
    uint32_t entries_left, inode_block; /* of the last header */
};

struct packed_file {
    struct blob blob;
    struct squashfs *system;
    struct pieces pieces; /* in order; what they leave is holes */
};

static void destroy(void *object)
{
    if (object)
        ((sqfs_object_t *)object)->destroy(object);
}

static void keep(sqfs_object_t *object)
{
    (void)object;
}

static sqfs_u64 size_of_image(const sqfs_file_t *file)
{
    const struct file_system *system = ((const struct image *)file)->system;
    return system->medium->disk->size - MIN(system->start, system->medium->disk->size);
}

static int read_image(sqfs_file_t *file, sqfs_u64 offset, void *to, size_t size)
{
    const struct file_system *system = ((struct image *)file)->system;
    return offset < size_of_image(file) && medium_read(system->medium, to, size, system->start + offset)
               ? 0
               : SQFS_ERROR_IO;
}

static sqfs_s32 decode_lzo(sqfs_compressor_t *decoder, const sqfs_u8 *in, sqfs_u32 size, sqfs_u8 *out,
                           sqfs_u32 room)
{
    lzo_uint made = room;
    int status = ((struct lzo_decoder *)decoder)->lzo1x_decompress_safe(in, size, out, &made, NULL);
    return status == LZO_E_OK ? (sqfs_s32)made : SQFS_ERROR_COMPRESSOR;
}

/* NULL if the library does not have the image's method. */
static sqfs_compressor_t *create_decoder(struct squashfs *own)
{
    sqfs_compressor_config_t config;
    sqfs_compressor_t *decoder;
    if (own->super.compression_id == SQFS_COMP_LZO)
        return &own->lzo.decoder;
    size_t block_size = MAX(own->super.block_size, SQFS_META_BLOCK_SIZE);
    bool is_made = own->sqfs_compressor_config_init(&config, own->super.compression_id, block_size,
                                                    SQFS_COMP_FLAG_UNCOMPRESS) == 0 &&
                   own->sqfs_compressor_create(&config, &decoder) == 0;
    return is_made ? decoder : NULL;
}

/* A table's reader that has failed has a spoilt block in its cache, so it is dropped. */
static bool drop_if_failed(sqfs_meta_reader_t **table, int status)
{
    if (status != 0) {
        destroy(*table);
        *table = NULL;
    }
    return status == 0;
}

static bool seek_table(struct squashfs *own, sqfs_meta_reader_t **table, uint64_t block, size_t offset)
{
    if (!*table &&
        !(*table = own->sqfs_meta_reader_create(&own->image.file, own->decoder, 0, own->super.bytes_used)))
        out_of_memory();
    return drop_if_failed(table, own->sqfs_meta_reader_seek(*table, block, offset));
}

static bool read_table(struct squashfs *own, sqfs_meta_reader_t **table, void *to, size_t size)
{
    return *table && drop_if_failed(table, own->sqfs_meta_reader_read(*table, to, size));
}

/* Files and folders each have a short kind of inode and a long one. Both are kept as the long one. */
static bool read_inode_body(struct squashfs *own, unsigned type)
{
    sqfs_inode_file_t file = {0};
    sqfs_inode_dir_t folder = {0};
    bool is_read = type >= SQFS_INODE_DIR && type <= SQFS_INODE_EXT_SOCKET;
    own->kind = type == SQFS_INODE_FILE || type == SQFS_INODE_EXT_FILE ? ENTRY_FILE
                : type == SQFS_INODE_DIR || type == SQFS_INODE_EXT_DIR ? ENTRY_FOLDER
                                                                       : ENTRY_OTHER;
    if (type == SQFS_INODE_EXT_FILE) {
        is_read = read_table(own, &own->inodes, &own->file, sizeof own->file);
    } else if (type == SQFS_INODE_EXT_DIR) {
        is_read = read_table(own, &own->inodes, &own->folder, sizeof own->folder);
    } else if (type == SQFS_INODE_FILE) {
        is_read = read_table(own, &own->inodes, &file, sizeof file);
        own->file = (sqfs_inode_file_ext_t){.blocks_start = file.blocks_start,
                                            .file_size = file.file_size,
                                            .fragment_idx = file.fragment_index,
                                            .fragment_offset = file.fragment_offset};
    } else if (type == SQFS_INODE_DIR) {
        is_read = read_table(own, &own->inodes, &folder, sizeof folder);
        own->folder = (sqfs_inode_dir_ext_t){
            .size = folder.size, .start_block = folder.start_block, .offset = folder.offset};
    }
    return is_read;
}

/* `type` is what its folder says that it is, which is always the short kind. */
static void read_inode(struct squashfs *own, uint64_t block, size_t offset, unsigned type,
                       struct fs_entry *entry)
{
    sqfs_inode_t inode;
    *entry = (struct fs_entry){.name = own->name, .is_in_use = true};
    if (seek_table(own, &own->inodes, own->super.inode_table_start + block, offset) &&
        read_table(own, &own->inodes, &inode, sizeof inode) &&
        (inode.type == type || inode.type == type + SQFS_INODE_EXT_DIR - SQFS_INODE_DIR) &&
        read_inode_body(own, inode.type)) {
        entry->metadata = (struct metadata){.inode = inode.inode_number, .modified = inode.mod_time};
    } else {
        own->kind = ENTRY_UNREADABLE;
        error_set(&entry->problem, "its inode cannot be read");
    }
    entry->kind = own->kind;
}

static void read_root(struct file_system *system, struct fs_entry *entry)
{
    struct squashfs *own = (struct squashfs *)system;
    own->name[0] = '\0';
    read_inode(own, own->super.root_inode_ref >> 16, own->super.root_inode_ref & UINT16_MAX, SQFS_INODE_DIR,
               entry);
    if (own->super.bytes_used > size_of_image(&own->image.file))
        error_set(&entry->problem, "truncated SquashFS image: it has %" PRIu64 " of its %" PRIu64 " bytes",
                  size_of_image(&own->image.file), own->super.bytes_used);
}

static void *open_folder(struct file_system *system, struct error *error)
{
    struct squashfs *own = (struct squashfs *)system;
    struct listing listing = {.bytes_left = (int64_t)own->folder.size - EMPTY_FOLDER};
    if (listing.bytes_left <= 0 ||
        seek_table(own, &listing.table, own->super.directory_table_start + own->folder.start_block,
                   own->folder.offset))
        return memcpy(allocate(1, sizeof listing), &listing, sizeof listing);
    error_set(error, "the folder cannot be read");
    return NULL;
}

static bool read_listing(struct squashfs *own, struct listing *listing, void *to, size_t size)
{
    listing->bytes_left -= (int64_t)size;
    return listing->bytes_left >= 0 && read_table(own, &listing->table, to, size);
}

/* Names come in groups, each after a header that says which block has their inodes. Counts are one short. */
static bool read_name(struct squashfs *own, struct listing *listing, sqfs_dir_entry_t *record)
{
    if (listing->entries_left == 0) {
        sqfs_dir_header_t header;
        if (!read_listing(own, listing, &header, sizeof header) || header.count >= SQFS_MAX_DIR_ENT)
            return false;
        listing->entries_left = header.count + 1;
        listing->inode_block = header.start_block;
    }
    listing->entries_left--;
    if (!read_listing(own, listing, record, sizeof *record) || record->size >= LONGEST_NAME ||
        !read_listing(own, listing, own->name, record->size + 1U))
        return false;
    own->name[record->size + 1] = '\0';
    return true;
}

static bool read_entry(struct file_system *system, void *folder, struct fs_entry *entry)
{
    struct squashfs *own = (struct squashfs *)system;
    struct listing *listing = folder;
    sqfs_dir_entry_t record;
    if (listing->bytes_left <= 0 && listing->entries_left == 0)
        return false;
    if (read_name(own, listing, &record)) {
        read_inode(own, listing->inode_block, record.offset, record.type, entry);
        return true;
    }
    listing->bytes_left = listing->entries_left = 0;
    *entry = (struct fs_entry){.name = "", .kind = own->kind = ENTRY_UNREADABLE, .is_in_use = true};
    error_set(&entry->problem, "a part of the folder's list of names cannot be read");
    return true;
}

static void close_folder(void *folder)
{
    destroy(((struct listing *)folder)->table);
    free(folder);
}

/* Each piece has bytes of its own in the image, whose size thus limits their number. */
static bool add_piece(struct squashfs *own, struct piece piece, struct runs *runs)
{
    uint64_t size = SQFS_ON_DISK_BLOCK_SIZE(piece.stored), room = size_of_image(&own->image.file);
    if (size == 0 || size > own->super.block_size || piece.place > room || size > room - piece.place)
        return false;
    piece.place += own->system.start;
    ARRAY_PUSH(own->pieces, piece);
    struct run run = {.offset = piece.offset, .length = size, .place = piece.place};
    if (piece.is_fragment && !SQFS_IS_BLOCK_COMPRESSED(piece.stored) && piece.skipped < size) {
        run.place += piece.skipped;
        run.length = MIN(size - piece.skipped, own->file.file_size - piece.offset);
    }
    runs_add(runs, run);
    return true;
}

/* The table of fragments is found through a plain list of the places of its blocks. */
static bool add_fragment(struct squashfs *own, uint64_t offset, struct runs *runs)
{
    enum { IN_A_BLOCK = SQFS_META_BLOCK_SIZE / sizeof(sqfs_fragment_t) };
    uint32_t index = own->file.fragment_idx;
    uint64_t block;
    sqfs_fragment_t fragment;
    return index < own->super.fragment_entry_count &&
           read_image(&own->image.file, own->super.fragment_table_start + index / IN_A_BLOCK * sizeof block,
                      &block, sizeof block) == 0 &&
           seek_table(own, &own->fragments, block, index % IN_A_BLOCK * sizeof fragment) &&
           read_table(own, &own->fragments, &fragment, sizeof fragment) &&
           add_piece(own,
                     (struct piece){.offset = offset,
                                    .place = fragment.start_offset,
                                    .stored = fragment.size,
                                    .skipped = own->file.fragment_offset,
                                    .is_fragment = true},
                     runs);
}

/* Returns what is wrong with the file at hand, or NULL. */
static const char *list_pieces(struct squashfs *own, struct runs *runs)
{
    uint64_t size = own->file.file_size, block_size = own->super.block_size;
    uint64_t in_blocks = own->file.fragment_idx == UINT32_MAX ? size : size - size % block_size;
    own->pieces.count = 0;
    for (struct piece piece = {.place = own->file.blocks_start}; piece.offset < in_blocks;
         piece.offset += block_size) {
        if (!read_table(own, &own->inodes, &piece.stored, sizeof piece.stored) ||
            (piece.stored != 0 && !add_piece(own, piece, runs)))
            return "its list of blocks is damaged";
        piece.place += SQFS_ON_DISK_BLOCK_SIZE(piece.stored);
    }
    return in_blocks == size || add_fragment(own, in_blocks, runs) ? NULL : "its fragment cannot be found";
}

static bool read_fork(struct file_system *system, unsigned number, struct fork *fork)
{
    struct squashfs *own = (struct squashfs *)system;
    if (number > 0 || own->kind != ENTRY_FILE)
        return false;
    *fork = (struct fork){
        .size = own->file.file_size, .written = own->file.file_size, .runs = fork->runs, .fills_runs = true};
    fork->runs.count = 0;
    bool is_too_large = fork->size / own->super.block_size > MOST_BLOCKS;
    fork->problem = is_too_large ? "not searched: it has too many blocks" : list_pieces(own, &fork->runs);
    fork->reason = is_too_large ? REASON_LIMIT : REASON_DAMAGED;
    if (fork->problem)
        fork->runs.count = 0;
    return true;
}

static void fill_slot(struct squashfs *own, struct slot *slot, const struct piece *piece, struct error *error)
{
    struct blob *disk = own->system.medium->disk;
    uint32_t size = SQFS_ON_DISK_BLOCK_SIZE(piece->stored), room = own->super.block_size;
    bool is_compressed = SQFS_IS_BLOCK_COMPRESSED(piece->stored);
    slot->block = *piece;
    slot->decoded.count = 0;
    uint8_t *out = bytes_room(&slot->decoded, room),
            *in = is_compressed ? bytes_room(&slot->stored, size) : out;
    if (disk->read(disk, in, size, piece->place, error) < size)
        return;
    if (is_compressed && !slot->decoder && !(slot->decoder = create_decoder(own)))
        out_of_memory();
    sqfs_s32 made =
        is_compressed ? slot->decoder->do_block(slot->decoder, in, size, out, room) : (sqfs_s32)size;
    slot->decoded.count = (size_t)MAX(made, 0);
}

static uint64_t end_of_piece(const struct packed_file *file, const struct piece *piece)
{
    return MIN(piece->offset + file->blob.grain, file->blob.size);
}

static bool read_piece(struct packed_file *file, const struct piece *piece, uint8_t *to, size_t size,
                       uint64_t offset, struct error *error)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    struct slot *slot = &file->system->slots[piece->place * golden_ratio >> (64 - SLOT_BITS)];
    uint64_t needed = piece->skipped + end_of_piece(file, piece) - piece->offset;
    pthread_mutex_lock(&slot->lock);
    if (slot->decoded.count == 0 || slot->block.place != piece->place || slot->block.stored != piece->stored)
        fill_slot(file->system, slot, piece, error);
    bool is_sound = piece->is_fragment ? slot->decoded.count >= needed : slot->decoded.count == needed;
    if (is_sound)
        memcpy(to, slot->decoded.items + piece->skipped + (offset - piece->offset), size);
    pthread_mutex_unlock(&slot->lock);
    if (!is_sound && !failed(error))
        error_set(error, "corrupt SquashFS block at byte %" PRIu64 " of the image", piece->place);
    return is_sound;
}

/* The first that ends after the offset, or NULL. */
static const struct piece *find_piece(const struct packed_file *file, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = file->pieces.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (end_of_piece(file, &file->pieces.items[middle]) <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low < file->pieces.count ? &file->pieces.items[low] : NULL;
}

static uint64_t end_of_packed_run(struct blob *blob, uint64_t offset, bool is_hole)
{
    const struct packed_file *file = (struct packed_file *)blob;
    const struct piece *piece = find_piece(file, offset);
    uint64_t data = piece ? MAX(piece->offset, offset) : blob->size;
    return is_hole ? data : piece && data == offset ? end_of_piece(file, piece) : offset;
}

static size_t read_packed_file(struct blob *blob, uint8_t *to, size_t size, uint64_t offset,
                               struct error *error)
{
    struct packed_file *file = (struct packed_file *)blob;
    size_t count = 0;
    for (size_t length; count < size; count += length, offset += length) {
        uint64_t hole = end_of_packed_run(blob, offset, true) - offset;
        length = (size_t)MIN(size - count, hole > 0 ? hole : blob->grain - offset % blob->grain);
        if (hole > 0)
            memset(to + count, 0, length);
        else if (!read_piece(file, find_piece(file, offset), to + count, length, offset, error))
            break;
    }
    return count;
}

static void close_packed_file(struct blob *blob)
{
    struct packed_file *file = (struct packed_file *)blob;
    medium_release(file->system->system.medium);
    free(file->pieces.items);
    free(file);
}

static struct blob *open_fork(struct file_system *system, struct error *error)
{
    (void)error;
    struct squashfs *own = (struct squashfs *)system;
    struct packed_file *file = allocate(1, sizeof *file);
    *file = (struct packed_file){.blob = {.size = own->file.file_size,
                                          .read = read_packed_file,
                                          .close = close_packed_file,
                                          .end_of_run = end_of_packed_run,
                                          .decoded_block = own->super.block_size,
                                          .grain = own->super.block_size},
                                 .system = own,
                                 .pieces = own->pieces};
    own->pieces = (struct pieces){0};
    medium_hold(system->medium);
    return &file->blob;
}

/* An image is written once, with no room to spare. */
static struct block_run blocks_at(struct file_system *system, uint64_t block)
{
    return (struct block_run){.is_free = block >= system->block_count, .count = 1};
}

static void close_squashfs(struct file_system *system)
{
    struct squashfs *own = (struct squashfs *)system;
    for (struct slot *slot = own->slots; slot < own->slots + COUNT_OF(own->slots); slot++) {
        pthread_mutex_destroy(&slot->lock);
        destroy(slot->decoder);
        free(slot->stored.items);
        free(slot->decoded.items);
    }
    destroy(own->inodes);
    destroy(own->fragments);
    destroy(own->decoder);
    free(own->pieces.items);
    free(own);
}

/* In some versions of the library every object starts with a count of its holders, which moves its other
 * fields. Such a count is 1 in a new object, as no function's address is. */
static bool load_libsquashfs(struct squashfs *own, struct error *error)
{
#define OWN_SYMBOL(function) SYMBOL(struct squashfs, function)
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    if (!load_optional_library("libsquashfs.so.1", "libsquashfs1", symbols, COUNT_OF(symbols), own, error))
        return false;
    uintptr_t first_word;
    void *object = own->sqfs_frag_table_create(0);
    if (!object)
        out_of_memory();
    memcpy(&first_word, object, sizeof first_word);
    if ((first_word == 1) != (offsetof(sqfs_object_t, destroy) > 0))
        return REFUSE(error, REASON_UNSUPPORTED,
                      "this gpugrep was built for another version of libsquashfs1: build it again");
    destroy(object);
    return true;
}

static bool load_decoder(struct squashfs *own, struct error *error)
{
    static const struct symbol symbols[] = {SYMBOL(struct lzo_decoder, lzo1x_decompress_safe)};
    if (own->super.compression_id == SQFS_COMP_LZO &&
        !load_optional_library("liblzo2.so.2", "liblzo2-2", symbols, COUNT_OF(symbols), &own->lzo, error))
        return false;
    own->decoder = create_decoder(own);
    return own->decoder || REFUSE(error, REASON_UNSUPPORTED,
                                  "this libsquashfs1 was built without the image's method of compression");
}

struct file_system *mount_squashfs(struct medium *medium, uint64_t start, struct error *error)
{
    struct squashfs *own = allocate(1, sizeof *own);
    own->system = (struct file_system){.read_root = read_root,
                                       .open_folder = open_folder,
                                       .read_entry = read_entry,
                                       .close_folder = close_folder,
                                       .read_fork = read_fork,
                                       .open_fork = open_fork,
                                       .blocks_at = blocks_at,
                                       .close = close_squashfs,
                                       .medium = medium,
                                       .start = start,
                                       .block_size = SQFS_DEVBLK_SIZE};
    own->image =
        (struct image){.file = {.base.destroy = keep, .read_at = read_image, .get_size = size_of_image},
                       .system = &own->system};
    own->lzo.decoder = (sqfs_compressor_t){.base.destroy = keep, .do_block = decode_lzo};
    for (size_t i = 0; i < COUNT_OF(own->slots); i++)
        pthread_mutex_init(&own->slots[i].lock, NULL);
    if (!load_libsquashfs(own, error) || own->sqfs_super_read(&own->super, &own->image.file) != 0 ||
        !load_decoder(own, error)) {
        close_squashfs(&own->system);
        return NULL;
    }
    uint64_t size = MIN(own->super.bytes_used, size_of_image(&own->image.file));
    own->system.block_count = ROUND_UP(size, SQFS_DEVBLK_SIZE) / SQFS_DEVBLK_SIZE;
    return &own->system;
}

#else

struct file_system *mount_squashfs(struct medium *medium, uint64_t start, struct error *error)
{
    (void)medium, (void)start;
    load_optional_library(NULL, "libsquashfs1 or liblzo2-2", NULL, 0, NULL, error);
    return NULL;
}

#endif
