#include "input/codec/parts.h"

enum {
    LARGEST_PART = 16 << 20,
    USUAL_TEXT = 512 << 10, /* small frames are put together until they have about this much */
    MAGIC_BITS = 48,
    CHECK_BITS = 32,
};

#define BLOCK_MAGIC 0x314159265359ULL
#define END_MAGIC 0x177245385090ULL

/* These give a frame's length, or 0 if there is none, and add about how much text it has. */
static size_t measure_bgzf(struct reader *reader, size_t *text)
{
    enum { HEADER = 18, TRAILER = 8 };
    struct text head = reader_peek(reader, HEADER);
    if (head.length < HEADER || !starts_with(head, "\x1f\x8b\x08\x04", 4) ||
        memcmp(head.bytes + 12, "BC\2\0", 4) != 0)
        return 0;
    size_t length = little_endian(head.bytes + 16, 2) + 1;
    if (length < HEADER + TRAILER || (head = reader_peek(reader, length)).length < length)
        return 0;
    *text += length + little_endian(head.bytes + length - 4, 4);
    return length;
}

/* RFC 8878, 3.1. The library's own function needs the frame in memory first, however large it is. */
static size_t measure_zstd(struct reader *reader, size_t *text)
{
    enum {
        HEADER = 8,
        BLOCK_HEADER = 3,
        BLOCK_TEXT = 128 << 10,
        SINGLE_SEGMENT = 32,
        HAS_CHECK = 4,
        RUN = 1
    };
    if (find_skippable_frame(reader).end >
        0) /* the plain decoder must see it, for its bytes to be searched */
        return 0;
    struct text head = reader_peek(reader, HEADER);
    uint64_t magic = head.length < HEADER ? 0 : little_endian(head.bytes, 4), length = 0;
    if (magic >> 4 == 0x184d2a5)
        length = HEADER + little_endian(head.bytes + 4, 4);
    if (magic == 0xfd2fb528) {
        unsigned flags = head.bytes[4];
        length = 5 + !(flags & SINGLE_SEGMENT) + (1U << flags % 4) / 2 +
                 (flags >> 6 ? 1U << (flags >> 6) : (flags & SINGLE_SEGMENT) != 0);
        for (uint64_t block = 0, blocks = 0; !(block & 1); *text += BLOCK_TEXT) {
            if (length > LARGEST_PART || ++blocks > LARGEST_PART_TEXT / BLOCK_TEXT ||
                (head = reader_peek(reader, length + BLOCK_HEADER)).length < length + BLOCK_HEADER)
                return 0;
            block = little_endian(head.bytes + length, BLOCK_HEADER);
            length += BLOCK_HEADER + ((block >> 1) % 4 == RUN ? 1 : block >> 3);
        }
        length += flags & HAS_CHECK;
    }
    *text += HEADER;
    return length <= LARGEST_PART && reader_peek(reader, length).length >= length ? length : 0;
}

static bool cut_frames(struct cutter *cutter, struct bytes *part)
{
    for (size_t text = 0, length; text < USUAL_TEXT && part->count < USUAL_TEXT &&
                                  (length = (cutter->codec == &gzip_codec ? measure_bgzf : measure_zstd)(
                                       cutter->reader, &text)) > 0;) {
        bytes_append(part, reader_peek(cutter->reader, length).bytes, length);
        reader_skip(cutter->reader, length);
    }
    return part->count > 0;
}

/* Up to 56 bits, the highest first. Those past the end are zeros. */
static uint64_t bits_at(struct text text, size_t bit, unsigned count)
{
    uint64_t word = 0;
    for (size_t at = bit / 8; at < bit / 8 + 8; at++)
        word = word << 8 | (at < text.length ? text.bytes[at] : 0);
    return word << bit % 8 >> (64 - count);
}

static void append_bits(struct bytes *out, size_t *bit, uint64_t value, unsigned count)
{
    for (; count-- > 0; ++*bit) {
        if (*bit % 8 == 0)
            bytes_put(out, 0);
        out->items[*bit / 8] =
            (uint8_t)((out->items[*bit / 8] & 0xff00 >> *bit % 8) | (value >> count & 1) << (7 - *bit % 8));
    }
}

/* The bit at which the next block or the stream's end seems to begin, or 0. Data can look like either, but
 * the part before it then fails to decode. */
static size_t find_magic(struct reader *reader, size_t from)
{
    enum { LARGEST_BLOCK = 2 << 20, SPAN = 7 };
    bool is_second[256] = {0}, is_third[256] = {0};
    for (unsigned shift = 0; shift < 8; shift++) {
        is_second[(uint8_t)(BLOCK_MAGIC >> (32 + shift))] = is_second[(uint8_t)(END_MAGIC >> (32 + shift))] =
            true;
        is_third[(uint8_t)(BLOCK_MAGIC >> (24 + shift))] = is_third[(uint8_t)(END_MAGIC >> (24 + shift))] =
            true;
    }
    size_t at = from / 8;
    for (struct text text; at < LARGEST_BLOCK && (text = reader_peek(reader, at + SPAN)).length >= at + SPAN;)
        for (; at + SPAN <= text.length; at++)
            for (size_t bit = at * 8;
                 (is_second[text.bytes[at + 1]] & is_third[text.bytes[at + 2]]) && bit < at * 8 + 8; bit++)
                if (bits_at(text, bit, MAGIC_BITS) == BLOCK_MAGIC ||
                    bits_at(text, bit, MAGIC_BITS) == END_MAGIC)
                    return bit;
    return 0;
}

/* A block is made a stream of its own, whose check is the block's. The check of the real stream is kept here.
 */
static bool cut_bzip2_block(struct cutter *cutter, struct bytes *part)
{
    enum { HEADER = 4 };
    struct reader *reader = cutter->reader;
    if (!cutter->is_in_frame) {
        struct text head = reader_peek(reader, HEADER);
        if (head.length < HEADER || !starts_with(head, "BZh", 3))
            return false;
        *cutter = (struct cutter){
            .reader = reader, .codec = cutter->codec, .is_in_frame = true, .level = head.bytes[3]};
        reader_skip(reader, HEADER);
    }
    size_t start = cutter->bit, end = find_magic(reader, start + MAGIC_BITS + CHECK_BITS),
           stream_end = (end + MAGIC_BITS + CHECK_BITS + 7) / 8;
    struct text text = reader_peek(reader, stream_end);
    if (end == 0 || text.length < stream_end || bits_at(text, start, MAGIC_BITS) != BLOCK_MAGIC)
        return false;
    uint32_t check = (uint32_t)bits_at(text, start + MAGIC_BITS, CHECK_BITS);
    size_t length = (end - start + 7) / 8, bit = (size_t)8 * HEADER + end - start;
    bytes_append(part, (uint8_t[]){'B', 'Z', 'h', cutter->level}, HEADER);
    uint8_t *shifted = bytes_room(part, length);
    for (size_t i = 0; i < length; i++)
        shifted[i] = (uint8_t)(text.bytes[i] << start | text.bytes[i + 1] >> (8 - start));
    part->count += length;
    append_bits(part, &bit, END_MAGIC, MAGIC_BITS);
    append_bits(part, &bit, check, CHECK_BITS);
    cutter->check = (cutter->check << 1 | cutter->check >> 31) ^ check;
    cutter->is_in_frame = bits_at(text, end, MAGIC_BITS) == BLOCK_MAGIC;
    cutter->bit = end % 8;
    reader_skip(reader, cutter->is_in_frame ? end / 8 : stream_end);
    return cutter->is_in_frame || bits_at(text, end + MAGIC_BITS, CHECK_BITS) == cutter->check;
}

bool cut_part(struct cutter *cutter, struct bytes *part)
{
    part->count = 0;
    return (cutter->codec == &bzip2_codec ? cut_bzip2_block : cut_frames)(cutter, part);
}
