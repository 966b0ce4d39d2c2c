/* Windows calls this "encrypt on write". An index, of which there are two copies, gives the size of a chunk
 * and the places of the regions' headers. A header gives its region's extent and the places of two bitmaps,
 * which are written in turn, so the one with the higher sequence number counts. A bit is set if its chunk is
 * encrypted. Each of these structures has a CRC-32, computed with that field as zeros. */
#include "input/volume/bitlocker_bitmaps.h"

enum { INDEX_SIZE = 10, CHUNK_SIZE = 20, REGION_COUNT = 32, INDEX_CRC = 36, REGION_PLACES = 56 };
enum { REGION_START = 20, REGION_SIZE = 28, BITMAP_OFFSETS = 44, REGION_CRC = 56 };
enum { BITMAP_SIZE = 12, BIT_COUNT = 16, SEQUENCE = 20, BITMAP_CRC = 32, BITS = 36 };

/* Windows's chunks have 8 MiB, so this many describe 32 TiB. */
enum { LARGEST_STRUCTURE = 64 << 10, MOST_CHUNKS = 4 << 20, MOST_BYTES_READ = 32 << 20 };

struct bitmaps {
    struct blob *volume;
    struct extents *plain;
    uint64_t chunk_size, chunks, bytes_read;
    uint8_t index[LARGEST_STRUCTURE], region[LARGEST_STRUCTURE], bitmaps[2][LARGEST_STRUCTURE];
};

uint32_t bitlocker_crc(const uint8_t *bytes, size_t size)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (-(crc & 1) & 0xedb88320);
    }
    return ~crc;
}

struct layout {
    const char *signature;
    size_t size_at, size_width, crc_at;
};

/* Returns its size, or 0 if it is damaged. */
static size_t read_structure(struct bitmaps *own, struct layout layout, uint64_t place, uint8_t *to)
{
    struct text head = blob_peek(own->volume, to, SECTOR, place);
    if (head.length < SECTOR || !starts_with(head, layout.signature, strlen(layout.signature) + 1))
        return 0;
    size_t size = little_endian(to + layout.size_at, layout.size_width);
    if (size < layout.crc_at + 4 || size > LARGEST_STRUCTURE || (own->bytes_read += size) > MOST_BYTES_READ ||
        blob_peek(own->volume, to, size, place).length < size)
        return 0;
    uint64_t crc = little_endian(to + layout.crc_at, 4);
    memset(to + layout.crc_at, 0, 4);
    return bitlocker_crc(to, size) == crc ? size : 0;
}

static const uint8_t *newest_bitmap(struct bitmaps *own, uint64_t region_place)
{
    static const struct layout layout = {
        .signature = "FVE-EOWBR", .size_at = BITMAP_SIZE, .size_width = 4, .crc_at = BITMAP_CRC};
    const uint8_t *newest = NULL;
    for (size_t i = 0; i < COUNT_OF(own->bitmaps); i++) {
        uint8_t *bitmap = own->bitmaps[i];
        size_t size = read_structure(
            own, layout, region_place + little_endian(own->region + BITMAP_OFFSETS + 4 * i, 4), bitmap);
        if (size > 0 && little_endian(bitmap + BIT_COUNT, 4) <= 8 * (size - BITS) &&
            (!newest || little_endian(bitmap + SEQUENCE, 8) > little_endian(newest + SEQUENCE, 8)))
            newest = bitmap;
    }
    return newest;
}

/* The header's CRC covers all that precedes the first bitmap. */
static bool read_region(struct bitmaps *own, uint64_t place)
{
    static const struct layout layout = {
        .signature = "FVE-EOWBM", .size_at = BITMAP_OFFSETS, .size_width = 4, .crc_at = REGION_CRC};
    const uint8_t *bitmap =
        read_structure(own, layout, place, own->region) > 0 ? newest_bitmap(own, place) : NULL;
    if (!bitmap)
        return false;
    uint64_t start = little_endian(own->region + REGION_START, 8),
             size = little_endian(own->region + REGION_SIZE, 8);
    uint64_t bits = little_endian(bitmap + BIT_COUNT, 4);
    if ((start | size) > INT64_MAX || (own->chunks += bits) > MOST_CHUNKS)
        return false;
    for (uint64_t i = 0, at = 0; i < bits && at < size; i++, at += own->chunk_size)
        if (!(bitmap[BITS + i / 8] >> i % 8 & 1))
            extents_add(own->plain,
                        (struct extent){.start = start + at, .end = start + MIN(size, at + own->chunk_size)});
    return true;
}

bool read_bitlocker_bitmaps(struct blob *volume, const uint8_t *places, struct extents *plain)
{
    static const struct layout layout = {
        .signature = "FVE-EOW", .size_at = INDEX_SIZE, .size_width = 2, .crc_at = INDEX_CRC};
    struct bitmaps *own = allocate(1, sizeof *own);
    own->volume = volume;
    own->plain = plain;
    size_t size = 0;
    for (size_t i = 0; size == 0 && i < 2; i++)
        size = read_structure(own, layout, little_endian(places + 8 * i, 8), own->index);
    uint64_t count = little_endian(own->index + REGION_COUNT, 4);
    own->chunk_size = little_endian(own->index + CHUNK_SIZE, 4);
    bool has_index = REGION_PLACES + 8 * count <= size && own->chunk_size > 0, is_sound = has_index;
    for (size_t i = 0; has_index && i < count; i++)
        is_sound &= read_region(own, little_endian(own->index + REGION_PLACES + 8 * i, 8));
    extents_order(plain);
    free(own);
    return is_sound;
}
