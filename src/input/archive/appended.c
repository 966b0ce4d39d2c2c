#include "input/archive/appended.h"

#include <stdio.h>

#include "input/archive/zip_directory.h"

enum {
    LONGEST_LAUNCHER = 1 << 20,
    PATIENCE = 50, /* milliseconds to wait for more of a binary stream */
};

bool is_program(struct text head)
{
    return starts_with(head, "#!", 2) || starts_with(head, "MZ", 2) || starts_with(head, "\177ELF", 4);
}

static uint32_t crc32_of(const uint8_t *bytes, size_t length)
{
    uint32_t crc = UINT32_MAX;
    for (size_t bit = 0; bit < 8 * length; bit++)
        crc = crc >> 1 ^ ((crc ^ bytes[bit / 8] >> bit % 8) & 1 ? 0xedb88320U : 0);
    return ~crc;
}

/* A known version and method, and a name that is text. */
static bool is_zip_header(struct text header)
{
    enum { NAME = 30 };
    uint64_t method = little_endian(header.bytes + 8, 2), length = little_endian(header.bytes + 26, 2);
    if (header.bytes[4] < 10 || header.bytes[4] > 63 || length == 0 || NAME + length > header.length ||
        !(method == 0 || (method >= 8 && method <= 14) || (method >= 93 && method <= 99)))
        return false;
    for (size_t at = NAME; at < NAME + length; at++)
        if (header.bytes[at] < ' ')
            return false;
    return true;
}

static bool is_7z_header(struct text header)
{
    return crc32_of(header.bytes + 12, 20) == little_endian(header.bytes + 8, 4);
}

static bool is_rar_header(struct text header)
{
    return header.bytes[9] == 0x73 &&
           (uint16_t)crc32_of(header.bytes + 9, 11) == little_endian(header.bytes + 7, 2);
}

static bool is_rar5_header(struct text header)
{
    return header.bytes[12] < header.length - 13 && header.bytes[13] == 1 &&
           crc32_of(header.bytes + 12, 1 + (size_t)header.bytes[12]) == little_endian(header.bytes + 8, 4);
}

static bool is_cab_header(struct text header)
{
    return little_endian(header.bytes + 20, 6) == (uint64_t)0x0103 << 32;
}

/* A program that unpacks archives holds their magic bytes, so the rest of the header has to agree. */
enum format find_archive_header(struct text bytes, size_t *place)
{
    enum { SHORTEST_HEADER = 32 };
    static const struct {
        enum format format;
        const char *magic;
        size_t length, rarest;
        bool (*confirm)(struct text header);
    } kinds[] = {{FORMAT_ZIP, "PK\3\4", 4, 2, is_zip_header},
                 {FORMAT_7Z, "7z\xbc\xaf\x27\x1c", 6, 5, is_7z_header},
                 {FORMAT_RAR, "Rar!\x1a\7\0", 7, 4, is_rar_header},
                 {FORMAT_RAR5, "Rar!\x1a\7\1\0", 8, 4, is_rar5_header},
                 {FORMAT_CAB, "MSCF\0\0\0\0", 8, 3, is_cab_header}};
    enum format first = FORMAT_PLAIN;
    size_t end = bytes.length - MIN(bytes.length, SHORTEST_HEADER - 1);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        const uint8_t *shifted = bytes.bytes + MIN(kinds[i].rarest, bytes.length), *found;
        for (size_t at = 0;
             at < end && (found = memchr(shifted + at, kinds[i].magic[kinds[i].rarest], end - at)); at++) {
            struct text header = text_after(bytes, at = (size_t)(found - shifted));
            if (starts_with(header, kinds[i].magic, kinds[i].length) && kinds[i].confirm(header)) {
                first = kinds[i].format;
                *place = end = at;
            }
        }
    }
    return first;
}

enum format peek_archive_header(struct reader *reader, size_t *place)
{
    struct text head = reader_peek(reader, 1);
    bool in_program = is_program(head);
    int patience = memchr(head.bytes, '\0', head.length) ? PATIENCE : 0;
    while (head.length < LONGEST_LAUNCHER && !reader->ended &&
           (in_program || reader_has_more(reader, patience)))
        head = reader_peek(reader, head.length + 1);
    head.length = MIN(head.length, LONGEST_LAUNCHER);
    return memchr(head.bytes, '\0', head.length) ? find_archive_header(head, place) : FORMAT_PLAIN;
}

enum format seek_appended(struct reader *reader, bool in_program)
{
    uint64_t from = reader_offset(reader);
    size_t place = 0;
    struct zip_end end;
    enum format format = in_program ? peek_archive_header(reader, &place) : FORMAT_PLAIN;
    if (format == FORMAT_PLAIN && zip_find_end(reader, &end) && end.start >= from)
        return reader_seek(reader, (int64_t)end.start, SEEK_SET) < 0 ? FORMAT_PLAIN : FORMAT_ZIP;
    return reader_seek(reader, (int64_t)(from + place), SEEK_SET) < 0 ? FORMAT_PLAIN : format;
}
