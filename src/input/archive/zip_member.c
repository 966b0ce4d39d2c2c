#include "input/archive/zip_member.h"

#include "input/archive/libarchive.h"

/* A smaller member does not repay the start of another library. */
enum { SMALLEST_BY_POSITION = 8 << 10 };

/* A header, and then the member's data. */
struct lone_zip {
    struct reader reader;
    struct blob *zip;
    struct extent rest;
};

static void put_number(struct bytes *out, uint64_t number, size_t size)
{
    for (; size > 0; size--, number >>= 8)
        bytes_put(out, (uint8_t)number);
}

/* Its name is "x", and its sizes are in a field of Zip64. */
void zip_put_plain_header(struct bytes *out, const struct zip_header *header, uint64_t stored_size)
{
    bytes_append(out, "PK\3\4\x2d\0", 6);
    put_number(out, header->flags & ZIP_METHOD_OPTIONS, 2);
    put_number(out, header->method, 2);
    put_number(out, 0, 4); /* the time */
    put_number(out, header->crc, 4);
    put_number(out, UINT64_MAX, 8);
    bytes_append(out, "\1\0\x14\0x\1\0\x10\0", 9);
    put_number(out, header->size, 8);
    put_number(out, stored_size, 8);
}

static size_t pull_data(struct reader *reader, uint8_t *to, size_t size)
{
    struct lone_zip *own = (struct lone_zip *)reader;
    size = (size_t)MIN(size, own->rest.end - own->rest.start);
    size_t got = size > 0 && !failed(&reader->error)
                     ? blob_read(own->zip, to, size, own->rest.start, NULL, &reader->error)
                     : 0;
    own->rest.start += got;
    return got;
}

static void release_zip(struct reader *reader)
{
    blob_release(((struct lone_zip *)reader)->zip);
}

static bool agrees(const struct zip_header *header, const struct zip_member *member)
{
    return header->flags & ZIP_HAS_DESCRIPTOR ||
           (header->crc == member->crc && header->size == member->size &&
            header->stored_size == member->stored_size);
}

struct reader *reader_of_zip_member(struct blob *zip, const struct zip_member *member, uint64_t start)
{
    if (member->size < SMALLEST_BY_POSITION || member->is_stored ||
        member->stored_size > zip->size - MIN(start, zip->size))
        return NULL;
    struct zip_header header = zip_header_at(zip, member->offset);
    if (member->offset + header.length != start || !agrees(&header, member))
        return NULL;
    header.crc = member->crc;
    header.size = member->size;
    struct lone_zip *own = allocate(1, sizeof *own);
    *own = (struct lone_zip){.reader = {.pull = pull_data, .release = release_zip},
                             .zip = blob_hold(zip),
                             .rest = {.start = start, .end = start + member->stored_size}};
    zip_put_plain_header(&own->reader.ahead, &header, member->stored_size);
    own->reader.pulled = own->reader.ahead.count;
    struct error unheard = {0}; /* the caller has the library already, and reads the member itself */
    struct reader *data = reader_of_first_entry(&own->reader, format_named("zip"), &unheard);
    reader_close(&own->reader, &unheard);
    return data;
}
