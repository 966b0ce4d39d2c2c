/* A blob is bytes that are read by position, by any number of threads: a file, the disk in an image, a file
 * on that disk, or a stream that has been spooled. What cannot be read is an error, and never zeros. */
#ifndef GPUGREP_INPUT_BLOB_H
#define GPUGREP_INPUT_BLOB_H

#include "base/file.h"
#include "base/reader.h"

/* It is the first member of a larger struct. */
struct blob {
    uint64_t size;
    /* Returns `size`, which must lie within the blob, or with an error, how much there was before the fault.
     */
    size_t (*read)(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error);
    void (*close)(struct blob *blob);
    /* Where the hole, or the data, that is at the offset ends, or sooner; the offset itself if the other is
     * there. NULL if holes are not known. */
    uint64_t (*end_of_run)(struct blob *blob, uint64_t offset, bool is_hole);
    /* Says that these bytes will soon be read. May be NULL. */
    void (*expect)(struct blob *blob, uint64_t offset, uint64_t length);
    /* Of a file that has just these bytes, or -1. It stays the blob's. May be NULL. */
    int (*descriptor)(struct blob *blob);
    _Atomic unsigned other_holders;
    size_t decoded_block; /* to read one byte may mean to decode this many; 0 if it is not compressed */
    size_t grain;         /* damage spoils all that lies between two multiples of this */
};

static inline struct blob *blob_hold(struct blob *blob)
{
    blob->other_holders++;
    return blob;
}

/* Whoever opened a blob holds it too. The last to release it closes it. It may be NULL. */
static inline void blob_release(struct blob *blob)
{
    if (blob && blob->other_holders-- == 0)
        blob->close(blob);
}

static inline int blob_descriptor(struct blob *blob)
{
    return blob->descriptor ? blob->descriptor(blob) : -1;
}

/* Reads up to the blob's end. If `unreadable` is not NULL it does as read_past_errors does, and never fails.
 */
size_t blob_read(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct extents *unreadable,
                 struct error *error);

/* As much of those bytes as can be read. It is for probes: the search meets any fault again. */
struct text blob_peek(struct blob *blob, uint8_t *to, size_t size, uint64_t offset);

/* A part of a file. It has a descriptor of its own. NULL, with errno set, if it cannot get one. */
struct blob *blob_of_descriptor(int descriptor, uint64_t origin, uint64_t size);

/* Unless it stays open, each read opens the file: a disk may have more files than may be open. NULL, with
 * errno set, on failure. */
struct blob *blob_of_path(const char *path, bool stays_open);

/* As much of the part as `whole` has. It holds `whole`. */
struct blob *blob_slice(struct blob *whole, struct extent part);

enum { SHARED_BYTES = 32 << 20 };

/* Takes over a blob that starts with `head`. Readers of the result that stay within SHARED_BYTES of each
 * other cause one read of each byte between them. */
struct blob *blob_shared(struct blob *blob, struct text head);

/* The same, for a blob of which only some regions are read. A small read fetches no more than it needs. */
struct blob *blob_shared_in_regions(struct blob *blob);

/* It can seek, and holds the blob until it is closed. */
struct reader *reader_of_blob(struct blob *blob);
struct reader *reader_of_slice(struct blob *whole, struct extent part);

#endif
