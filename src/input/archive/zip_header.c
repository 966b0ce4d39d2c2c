#include "input/archive/zip_header.h"

#include <time.h>

/* From PKWARE's APPNOTE, and from WinZip's description of AES. */
enum header_field {
    AT_FLAGS = 6,
    AT_METHOD = 8,
    AT_TIME = 10,
    AT_DATE = 12,
    AT_CRC = 14,
    AT_STORED_SIZE = 18,
    AT_SIZE = 22,
    AT_NAME_LENGTH = 26,
    AT_EXTRA_LENGTH = 28
};
enum extra_field { EXTRA_ZIP64 = 1, EXTRA_TIMES = 0x5455, EXTRA_AES = 0x9901 };
enum { DESCRIPTOR = 16, DESCRIPTOR64 = 24, DESCRIPTOR_SIGHT = DESCRIPTOR64 + 2 };

/* It names no zone, so it is taken for local time. */
static int64_t seconds_of_dos_time(unsigned date, unsigned time)
{
    struct tm parts = {.tm_year = (int)(date >> 9) + 80,
                       .tm_mon = (int)(date >> 5 & 15) - 1,
                       .tm_mday = (int)(date & 31),
                       .tm_hour = (int)(time >> 11),
                       .tm_min = (int)(time >> 5 & 63),
                       .tm_sec = (int)(time & 31) * 2,
                       .tm_isdst = -1};
    return date ? mktime(&parts) : 0;
}

static void take_extra_field(struct zip_header *header, uint64_t kind, struct text body)
{
    if (kind == EXTRA_ZIP64) {
        header->is_zip64 = true;
        uint64_t *sizes[] = {&header->size, &header->stored_size};
        for (size_t i = 0; i < COUNT_OF(sizes) && body.length >= 8; i++) {
            if (*sizes[i] == UINT32_MAX) {
                *sizes[i] = MIN(little_endian(body.bytes, 8), INT64_MAX);
                body = text_after(body, 8);
            }
        }
    } else if (kind == EXTRA_TIMES && body.length >= 5 && body.bytes[0] & 1) {
        header->modified = (int64_t)little_endian(body.bytes + 1, 4);
        header->accessed =
            body.length >= 9 && body.bytes[0] & 2 ? (int64_t)little_endian(body.bytes + 5, 4) : 0;
    } else if (kind == EXTRA_AES && body.length >= 7 && header->method == ZIP_AES && body.bytes[4] >= 1 &&
               body.bytes[4] <= 3) {
        header->lacks_crc = little_endian(body.bytes, 2) != 1;
        header->aes_strength = body.bytes[4];
        header->method = (unsigned)little_endian(body.bytes + 5, 2);
    }
}

/* 0 if no header starts the text. */
static size_t length_of_header(struct text text)
{
    if (text.length < ZIP_FIXED_HEADER || !starts_with(text, "PK\3\4", 4))
        return 0;
    return ZIP_FIXED_HEADER + little_endian(text.bytes + AT_NAME_LENGTH, 2) +
           little_endian(text.bytes + AT_EXTRA_LENGTH, 2);
}

/* The text is a whole header. */
static struct zip_header read_header(struct text text)
{
    const uint8_t *fixed = text.bytes;
    struct zip_header header = {.length = text.length,
                                .flags = (unsigned)little_endian(fixed + AT_FLAGS, 2),
                                .method = (unsigned)little_endian(fixed + AT_METHOD, 2),
                                .check_byte =
                                    fixed[fixed[AT_FLAGS] & ZIP_HAS_DESCRIPTOR ? AT_TIME + 1 : AT_CRC + 3],
                                .crc = (uint32_t)little_endian(fixed + AT_CRC, 4),
                                .size = little_endian(fixed + AT_SIZE, 4),
                                .stored_size = little_endian(fixed + AT_STORED_SIZE, 4),
                                .modified = seconds_of_dos_time((unsigned)little_endian(fixed + AT_DATE, 2),
                                                                (unsigned)little_endian(fixed + AT_TIME, 2))};
    struct text extra = text_after(text, ZIP_FIXED_HEADER + little_endian(fixed + AT_NAME_LENGTH, 2));
    for (size_t end; extra.length >= 4 && (end = 4 + little_endian(extra.bytes + 2, 2)) <= extra.length;
         extra = text_after(extra, end))
        take_extra_field(&header, little_endian(extra.bytes, 2),
                         text_in(extra, (struct span){.start = 4, .end = end}));
    return header;
}

struct zip_header zip_header_at(struct blob *blob, uint64_t offset)
{
    uint8_t fixed[ZIP_FIXED_HEADER];
    size_t length = length_of_header(blob_peek(blob, fixed, sizeof fixed, offset));
    if (length == 0)
        return (struct zip_header){0};
    uint8_t *whole = allocate(length, 1);
    struct text text = blob_peek(blob, whole, length, offset);
    struct zip_header header =
        length_of_header(text) == text.length && text.length > 0 ? read_header(text) : (struct zip_header){0};
    free(whole);
    return header;
}

struct zip_header zip_header_ending(struct text text)
{
    for (size_t length = ZIP_FIXED_HEADER; length <= text.length; length++)
        if (length_of_header(text_after(text, text.length - length)) == length)
            return read_header(text_after(text, text.length - length));
    return (struct zip_header){0};
}

struct metadata zip_header_metadata(const struct zip_header *header)
{
    bool has_size = header->length > 0 && !(header->flags & ZIP_HAS_DESCRIPTOR);
    return (struct metadata){.has_size = has_size,
                             .size = has_size ? header->size : 0,
                             .modified = header->modified,
                             .accessed = header->accessed};
}

/* The place of the first descriptor whose stored size is right, or `end` if none starts before that. The text
 * starts `passed` bytes into the data. */
static size_t find_descriptor(struct text text, size_t end, uint64_t passed)
{
    const uint8_t *found;
    for (size_t at = 0; at < end && (found = memchr(text.bytes + at, 'P', end - at)); at++) {
        at = (size_t)(found - text.bytes);
        if (text.length - at >= DESCRIPTOR && memcmp(found, "PK\7\10", 4) == 0 &&
            little_endian(found + 8, 4) == (uint32_t)(passed + at))
            return at;
    }
    return end;
}

/* Some writers use the long form without saying so, and then only the next signature shows it. */
static void take_descriptor(struct zip_header *header, struct text text)
{
    bool is_long = text.length >= DESCRIPTOR64 &&
                   (header->is_zip64 || (!starts_with(text_after(text, DESCRIPTOR), "PK", 2) &&
                                         starts_with(text_after(text, DESCRIPTOR64), "PK", 2)));
    header->crc = (uint32_t)little_endian(text.bytes + 4, 4);
    header->size = is_long ? little_endian(text.bytes + 16, 8) : little_endian(text.bytes + 12, 4);
}

/* What a stream is unpacked from may be far smaller than the copy. */
static void add_to_copy(struct spool *copy, struct text text, const struct reader *reader,
                        struct error *error)
{
    while (reader->below)
        reader = reader->below;
    if (copy && !failed(error) && spool_check_expansion(copy, reader, error))
        spool_append(copy, text, error);
}

void zip_pass_data(struct reader *reader, struct zip_header *header, struct spool *copy, struct error *error)
{
    bool has_descriptor = header->flags & ZIP_HAS_DESCRIPTOR;
    uint64_t passed = 0;
    for (struct text text; (has_descriptor || passed < header->stored_size) &&
                           (text = reader_peek(reader, DESCRIPTOR_SIGHT)).length > 0;) {
        size_t end = text.length < DESCRIPTOR_SIGHT ? text.length : text.length - (DESCRIPTOR_SIGHT - 1);
        size_t count = has_descriptor ? find_descriptor(text, end, passed)
                                      : (size_t)MIN(text.length, header->stored_size - passed);
        bool is_found = has_descriptor && count < end;
        if (is_found)
            take_descriptor(header, text_after(text, count));
        if (count > 0)
            add_to_copy(copy, (struct text){.bytes = text.bytes, .length = count}, reader, error);
        reader_skip(reader, count);
        passed += count + (copy || !has_descriptor || is_found ? 0 : reader_skip_hole(reader, 0));
        if (is_found) {
            header->stored_size = passed;
            return;
        }
    }
    if (has_descriptor)
        header->stored_size = header->size = INT64_MAX;
}
