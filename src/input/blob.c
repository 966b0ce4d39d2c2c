#include "input/blob.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

size_t blob_read(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct extents *unreadable,
                 struct error *error)
{
    size = (size_t)MIN(size, blob->size - MIN(blob->size, offset));
    size_t count = 0;
    while (count < size &&
           (count += blob->read(blob, to + count, size - count, offset + count, error)) < size &&
           unreadable) {
        size_t length = (size_t)MIN(size - count, blob->grain - (offset + count) % blob->grain);
        memset(to + count, 0, length);
        extents_add(unreadable, (struct extent){offset + count, offset + count + length});
        count += length;
        *error = (struct error){0};
    }
    return count;
}

struct text blob_peek(struct blob *blob, uint8_t *to, size_t size, uint64_t offset)
{
    struct error ignored = {0};
    return (struct text){to, blob_read(blob, to, size, offset, NULL, &ignored)};
}

struct file_blob {
    struct blob blob;
    int descriptor; /* or -1, and then there is a path */
    char *path;
    uint64_t origin;
};

static int open_plain(const char *path)
{
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

static int borrow_descriptor(const struct file_blob *file)
{
    return file->descriptor >= 0 ? file->descriptor : open_plain(file->path);
}

static void return_descriptor(const struct file_blob *file, int descriptor)
{
    if (descriptor >= 0 && descriptor != file->descriptor)
        close(descriptor);
}

static size_t read_file(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct file_blob *file = (struct file_blob *)blob;
    int descriptor = borrow_descriptor(file), cause = descriptor < 0 ? errno : 0;
    size_t count = cause ? 0 : read_at(descriptor, to, size, size, file->origin + offset, &cause);
    return_descriptor(file, descriptor);
    if (count < size)
        error_set(error, "%s", cause ? strerror(cause) : "it has shrunk");
    return count;
}

static uint64_t end_of_run_in_file(struct blob *blob, uint64_t offset, bool is_hole)
{
    const struct file_blob *file = (struct file_blob *)blob;
    int descriptor = borrow_descriptor(file);
    uint64_t end =
        end_of_file_run(descriptor, file->origin + offset, file->origin + MAX(blob->size, offset), is_hole);
    return_descriptor(file, descriptor);
    return end - file->origin;
}

static void expect_of_file(struct blob *blob, uint64_t offset, uint64_t length)
{
    const struct file_blob *file = (struct file_blob *)blob;
    if (file->descriptor >= 0)
        posix_fadvise(file->descriptor, (off_t)(file->origin + offset), (off_t)length, POSIX_FADV_WILLNEED);
}

static int descriptor_of_file(struct blob *blob)
{
    const struct file_blob *file = (struct file_blob *)blob;
    return file->origin == 0 ? file->descriptor : -1;
}

static void close_file(struct blob *blob)
{
    struct file_blob *file = (struct file_blob *)blob;
    if (file->descriptor >= 0)
        close(file->descriptor);
    free(file->path);
    free(file);
}

static struct blob *new_file_blob(struct file_blob file, uint64_t size)
{
    file.blob = (struct blob){.size = size,
                              .read = read_file,
                              .close = close_file,
                              .end_of_run = end_of_run_in_file,
                              .expect = expect_of_file,
                              .descriptor = descriptor_of_file,
                              .grain = SECTOR};
    return memcpy(allocate(1, sizeof file), &file, sizeof file);
}

struct blob *blob_of_descriptor(int descriptor, uint64_t origin, uint64_t size)
{
    descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 3);
    return descriptor < 0
               ? NULL
               : new_file_blob((struct file_blob){.descriptor = descriptor, .origin = origin}, size);
}

struct blob *blob_of_path(const char *path, bool stays_open)
{
    int descriptor = open_plain(path);
    off_t size = descriptor < 0 ? -1 : lseek(descriptor, 0, SEEK_END);
    int cause = errno;
    if (descriptor >= 0 && (size < 0 || !stays_open))
        close(descriptor);
    errno = cause;
    if (size < 0)
        return NULL;
    return new_file_blob(
        (struct file_blob){.descriptor = stays_open ? descriptor : -1, .path = copy_string(path)},
        (uint64_t)size);
}

struct slice {
    struct blob blob;
    struct blob *whole;
    uint64_t start;
};

static size_t read_slice(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct slice *slice = (struct slice *)blob;
    assert(offset + size <= blob->size);
    return slice->whole->read(slice->whole, to, size, slice->start + offset, error);
}

static uint64_t end_of_run_in_slice(struct blob *blob, uint64_t offset, bool is_hole)
{
    const struct slice *slice = (struct slice *)blob;
    uint64_t end = slice->whole->end_of_run(slice->whole, slice->start + offset, is_hole) - slice->start;
    return MIN(end, MAX(blob->size, offset));
}

static void expect_of_slice(struct blob *blob, uint64_t offset, uint64_t length)
{
    const struct slice *slice = (struct slice *)blob;
    slice->whole->expect(slice->whole, slice->start + offset, length);
}

static void close_slice(struct blob *blob)
{
    blob_release(((struct slice *)blob)->whole);
    free(blob);
}

struct blob *blob_slice(struct blob *whole, struct extent part)
{
    assert(part.start <= part.end);
    part = (struct extent){MIN(part.start, whole->size), MIN(part.end, whole->size)};
    if (part.end - part.start == whole->size)
        return blob_hold(whole);
    struct slice *slice = allocate(1, sizeof *slice);
    *slice = (struct slice){.blob = {.size = part.end - part.start,
                                     .read = read_slice,
                                     .close = close_slice,
                                     .end_of_run = whole->end_of_run ? end_of_run_in_slice : NULL,
                                     .expect = whole->expect ? expect_of_slice : NULL,
                                     .grain = whole->grain},
                            .whole = blob_hold(whole),
                            .start = part.start};
    return &slice->blob;
}

struct blob_reader {
    struct reader reader;
    struct blob *blob;
};

/* A fault ends it only when it is the next thing to read. */
static size_t pull_blob(struct reader *reader, uint8_t *to, size_t size)
{
    struct error fault = {0};
    size_t got = blob_read(((struct blob_reader *)reader)->blob, to, size, reader->pulled, NULL, &fault);
    if (got == 0 && failed(&fault))
        (void)REFUSE(&reader->error, fault.reason, "%s at byte %" PRIu64, fault.message, reader->pulled);
    return got;
}

static int64_t seek_blob(struct reader *reader, int64_t offset, int whence)
{
    uint64_t base = whence == SEEK_END ? ((struct blob_reader *)reader)->blob->size : 0;
    return __builtin_add_overflow(offset, base, &offset) ? -1 : MAX(offset, -1);
}

static uint64_t pass_hole_in_blob(struct reader *reader, uint64_t count)
{
    struct blob *blob = ((struct blob_reader *)reader)->blob;
    uint64_t offset = reader->pulled + count;
    return offset < blob->size ? blob->end_of_run(blob, offset, true) - offset : 0;
}

static void release_blob(struct reader *reader)
{
    blob_release(((struct blob_reader *)reader)->blob);
}

struct reader *reader_of_slice(struct blob *whole, struct extent part)
{
    struct blob_reader *own = allocate(1, sizeof *own);
    own->blob = blob_slice(whole, part);
    own->reader = (struct reader){.pull = pull_blob,
                                  .release = release_blob,
                                  .seek = seek_blob,
                                  .pass_hole = whole->end_of_run ? pass_hole_in_blob : NULL};
    return &own->reader;
}

struct reader *reader_of_blob(struct blob *blob)
{
    return reader_of_slice(blob, (struct extent){0, blob->size});
}
