/* A compressed extent is one zlib stream, one zstd frame, or a row of LZO segments. That row starts with its
 * whole length in four bytes. Each segment has its own length before it, and decodes to one sector. A length
 * never crosses from one sector to the next, so up to three bytes of padding may come before it. */
#include "input/filesystem/btrfs_content.h"

#include <inttypes.h>

#include "input/codec/codec.h"

#if __has_include(<lzo/lzo1x.h>)
#include <lzo/lzo1x.h>
#define HAS_LZO
#endif

enum { SLOT_BITS = 6 };

struct slot {
    pthread_mutex_t lock;
    struct decoder decoders[BTRFS_COMPRESSIONS];
#ifdef HAS_LZO
    FUNCTION_POINTER(lzo1x_decompress_safe)
#endif
    struct bytes stored, decoded; /* nothing is decoded in an empty slot */
    struct btrfs_piece extent;
};

struct btrfs_decoders {
    struct medium *medium;
    size_t sector_size;
    struct slot slots[1 << SLOT_BITS];
};

struct content {
    struct blob blob;
    struct btrfs_decoders *decoders;
    struct text in_leaf; /* it follows the pieces */
    size_t count;
    struct btrfs_piece pieces[];
};

#ifdef HAS_LZO
static bool decode_lzo(struct slot *slot, size_t sector, struct codec_step *step, struct error *error)
{
    enum { LENGTH = 4 };
    static const struct symbol symbols[] = {SYMBOL(struct slot, lzo1x_decompress_safe)};
    if (!slot->lzo1x_decompress_safe &&
        !load_optional_library("liblzo2.so.2", "liblzo2-2", symbols, COUNT_OF(symbols), slot, error))
        return false;
    const uint8_t *in = step->in.bytes;
    uint64_t end = step->in.length >= LENGTH ? little_endian(in, LENGTH) : UINT64_MAX;
    if (end > step->in.length)
        return FAIL(error, "it is cut short");
    for (uint64_t at = LENGTH; at + LENGTH <= end;) {
        uint64_t length = little_endian(in + at, LENGTH);
        lzo_uint made = MIN(step->room, sector);
        at += LENGTH;
        if (length > end - at ||
            slot->lzo1x_decompress_safe(in + at, length, step->out, &made, NULL) != LZO_E_OK)
            return FAIL(error, "invalid LZO data");
        codec_advance(step, step->in.length, step->room - made);
        at += length;
        if (sector - at % sector < LENGTH)
            at = ROUND_UP(at, sector);
    }
    return true;
}
#else
static bool decode_lzo(struct slot *slot, size_t sector, struct codec_step *step, struct error *error)
{
    (void)slot, (void)sector, (void)step;
    return load_optional_library(NULL, "liblzo2-2", NULL, 0, NULL, error);
}
#endif

static bool decode_stream(struct slot *slot, struct codec_step *step, struct error *error)
{
    struct decoder *decoder = &slot->decoders[slot->extent.compression];
    if (!decoder->state &&
        !decoder_open(decoder, slot->extent.compression == BTRFS_ZLIB ? &zlib_codec : &zstd_codec, error))
        return false;
    if (decode_frame(decoder, step, error))
        return true;
    decoder_close(decoder);
    return false;
}

static size_t read_disk(const struct content *own, uint8_t *to, size_t size, uint64_t place,
                        struct error *error)
{
    struct blob *disk = own->decoders->medium->disk;
    size_t there = (size_t)MIN(size, disk->size - MIN(disk->size, place));
    if (there < size)
        error_set(error, "the image ends before its blocks");
    return there > 0 ? disk->read(disk, to, there, place, error) : 0;
}

static bool fill_slot(const struct content *own, struct slot *slot, const struct btrfs_piece *piece,
                      uint64_t place, struct error *error)
{
    slot->extent = *piece;
    slot->decoded.count = 0;
    struct codec_step step = {.in = own->in_leaf,
                              .out = bytes_room(&slot->decoded, BTRFS_LARGEST_COMPRESSED),
                              .room = BTRFS_LARGEST_COMPRESSED + 1};
    if (!piece->is_inline) {
        uint8_t *stored = bytes_room(&slot->stored, piece->stored);
        if (read_disk(own, stored, piece->stored, place, error) < piece->stored)
            return false;
        step.in = (struct text){stored, piece->stored};
    }
    if (piece->compression == BTRFS_LZO ? decode_lzo(slot, own->decoders->sector_size, &step, error)
                                        : decode_stream(slot, &step, error)) {
        slot->decoded.count = (size_t)(step.out - slot->decoded.items);
        return true;
    }
    if (error->reason == REASON_DAMAGED)
        error_set(error, "corrupt compressed extent at byte %" PRIu64 " of the disk: %s", place,
                  error->message);
    return false;
}

static bool holds(const struct slot *slot, const struct btrfs_piece *piece)
{
    return slot->decoded.count > 0 && slot->extent.copies.places[0] == piece->copies.places[0] &&
           slot->extent.stored == piece->stored && slot->extent.compression == piece->compression;
}

/* An extent that once ended the file may stop short in its last sector. The rest of that is zeros. */
static size_t read_compressed(const struct content *own, const struct btrfs_piece *piece, unsigned copy,
                              uint8_t *to, size_t size, uint64_t within, struct error *error)
{
    const uint64_t golden_ratio = 0x9e3779b97f4a7c15;
    struct slot *slot = &own->decoders->slots[piece->copies.places[0] * golden_ratio >> (64 - SLOT_BITS)];
    size_t start = piece->skipped + (size_t)within;
    pthread_mutex_lock(&slot->lock);
    bool is_sound = (holds(slot, piece) || fill_slot(own, slot, piece, piece->copies.places[copy], error)) &&
                    (start + size <= ROUND_UP(slot->decoded.count, own->decoders->sector_size) ||
                     FAIL(error, "a compressed extent is shorter than the file system says"));
    if (is_sound) {
        struct text there = text_after((struct text){slot->decoded.items, slot->decoded.count}, start);
        there.length = MIN(there.length, size);
        memcpy(to, there.bytes, there.length);
        memset(to + there.length, 0, size - there.length);
    }
    pthread_mutex_unlock(&slot->lock);
    return is_sound ? size : 0;
}

static size_t read_piece(const struct content *own, const struct btrfs_piece *piece, uint8_t *to, size_t size,
                         uint64_t within, struct error *error)
{
    enum btrfs_loss loss = piece->copies.loss;
    if (loss)
        return REFUSE(error, btrfs_loss_reason(loss), "%s", btrfs_loss_words(loss));
    if (piece->is_inline && !piece->compression) {
        memcpy(to, own->in_leaf.bytes + within, size);
        return size;
    }
    size_t count = 0;
    for (unsigned copy = 0; copy < piece->copies.count && count < size; copy++) {
        struct error fault = {0};
        count += piece->compression ? read_compressed(own, piece, copy, to, size, within, &fault)
                                    : read_disk(own, to + count, size - count,
                                                piece->copies.places[copy] + within + count, &fault);
        if (count < size && copy + 1 == piece->copies.count)
            *error = fault;
    }
    return count;
}

/* The first that ends after the offset, or NULL. */
static const struct btrfs_piece *find_piece(const struct content *own, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = own->count; low < high;) {
        size_t middle = (low + high) / 2;
        if (own->pieces[middle].offset + own->pieces[middle].length <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low < own->count ? &own->pieces[low] : NULL;
}

static uint64_t end_of_run(struct blob *blob, uint64_t offset, bool is_hole)
{
    const struct content *own = (struct content *)blob;
    const struct btrfs_piece *piece = find_piece(own, offset);
    if (is_hole)
        return piece ? MAX(piece->offset, offset) : blob->size;
    for (; piece && piece < own->pieces + own->count && piece->offset <= offset; piece++)
        offset = piece->offset + piece->length;
    return offset;
}

static size_t read_content(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct content *own = (struct content *)blob;
    size_t count = 0;
    for (size_t length = 0, got = 0; count < size && got == length; count += got, offset += got) {
        const struct btrfs_piece *piece = find_piece(own, offset);
        if (piece && piece->offset <= offset) {
            length = (size_t)MIN(size - count, piece->offset + piece->length - offset);
            got = read_piece(own, piece, to + count, length, offset - piece->offset, error);
        } else {
            got = length = (size_t)MIN(size - count, (piece ? piece->offset : blob->size) - offset);
            memset(to + count, 0, length);
        }
    }
    return count;
}

static void close_content(struct blob *blob)
{
    medium_release(((struct content *)blob)->decoders->medium);
    free(blob);
}

struct blob *btrfs_open_content(struct btrfs_decoders *decoders, uint64_t size,
                                const struct btrfs_pieces *pieces, struct text in_leaf)
{
    struct content *own = allocate(1, sizeof *own + pieces->count * sizeof *own->pieces + in_leaf.length);
    uint8_t *kept = (uint8_t *)(own->pieces + pieces->count);
    uint64_t held = 0;
    for (size_t i = 0; i < pieces->count; i++) {
        own->pieces[i] = pieces->items[i];
        held += pieces->items[i].length;
    }
    if (in_leaf.length > 0)
        memcpy(kept, in_leaf.bytes, in_leaf.length);
    own->blob = (struct blob){.size = size,
                              .read = read_content,
                              .close = close_content,
                              .end_of_run = held < size ? end_of_run : NULL,
                              .grain = decoders->sector_size};
    own->decoders = decoders;
    own->in_leaf = (struct text){kept, in_leaf.length};
    own->count = pieces->count;
    medium_hold(decoders->medium);
    return &own->blob;
}

struct btrfs_decoders *btrfs_create_decoders(struct medium *medium, size_t sector_size)
{
    struct btrfs_decoders *decoders = allocate(1, sizeof *decoders);
    decoders->medium = medium;
    decoders->sector_size = sector_size;
    for (size_t i = 0; i < COUNT_OF(decoders->slots); i++)
        pthread_mutex_init(&decoders->slots[i].lock, NULL);
    return decoders;
}

void btrfs_free_decoders(struct btrfs_decoders *decoders)
{
    for (struct slot *slot = decoders->slots; slot < decoders->slots + COUNT_OF(decoders->slots); slot++) {
        pthread_mutex_destroy(&slot->lock);
        for (size_t i = 0; i < COUNT_OF(slot->decoders); i++)
            decoder_close(&slot->decoders[i]);
        free(slot->stored.items);
        free(slot->decoded.items);
    }
    free(decoders);
}
