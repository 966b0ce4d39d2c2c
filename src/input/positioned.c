#include "input/positioned.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

size_t read_past_errors(int descriptor, uint8_t *to, size_t size, uint64_t position, uint64_t file_end,
                        struct extents *unreadable)
{
    for (size_t count = 0;;) {
        int cause = 0;
        count += read_at(descriptor, to + count, size - count, size - count, position + count, &cause);
        uint64_t bad = position + count;
        if (!cause || bad >= file_end)
            return count;
        size_t length = (size_t)MIN(MIN(size - count, SECTOR - bad % SECTOR), file_end - bad);
        memset(to + count, 0, length);
        extents_add(unreadable, (struct extent){bad, bad + length});
        count += length;
    }
}

size_t blob_read(struct blob *disk, uint8_t *to, size_t size, uint64_t position, struct extents *unreadable,
                 struct error *error)
{
    size = (size_t)MIN(size, disk->size - MIN(disk->size, position));
    size_t count = 0;
    while (count < size &&
           (count += disk->read(disk, to + count, size - count, position + count, error)) < size &&
           unreadable) {
        size_t length = (size_t)MIN(size - count, disk->grain - (position + count) % disk->grain);
        memset(to + count, 0, length);
        extents_add(unreadable, (struct extent){position + count, position + count + length});
        count += length;
        *error = (struct error){0};
    }
    return count;
}

struct file_disk {
    struct blob disk;
    int descriptor;
    uint64_t origin;
};

static size_t read_file_disk(struct blob *disk, uint8_t *to, size_t size, uint64_t offset,
                             struct error *error)
{
    const struct file_disk *file = (struct file_disk *)disk;
    int cause = 0;
    size_t count = read_at(file->descriptor, to, size, size, file->origin + offset, &cause);
    if (count < size)
        error_set(error, "%s", cause ? strerror(cause) : "it has shrunk");
    return count;
}

static uint64_t end_of_file_disk_run(struct blob *disk, uint64_t offset, bool is_hole)
{
    const struct file_disk *file = (struct file_disk *)disk;
    return end_of_file_run(file->descriptor, file->origin + offset, file->origin + MAX(disk->size, offset),
                           is_hole) -
           file->origin;
}

static void expect_file_disk(struct blob *disk, uint64_t offset, uint64_t length)
{
    const struct file_disk *file = (struct file_disk *)disk;
    posix_fadvise(file->descriptor, (off_t)(file->origin + offset), (off_t)length, POSIX_FADV_WILLNEED);
}

static void close_file_disk(struct blob *disk)
{
    close(((struct file_disk *)disk)->descriptor);
    free(disk);
}

struct blob *blob_of_descriptor(int descriptor, uint64_t origin, uint64_t size)
{
    if ((descriptor = fcntl(descriptor, F_DUPFD_CLOEXEC, 3)) < 0)
        return NULL;
    struct file_disk *file = allocate(1, sizeof *file);
    *file = (struct file_disk){
        {size, read_file_disk, close_file_disk, end_of_file_disk_run, expect_file_disk, .grain = SECTOR},
        descriptor,
        origin};
    return &file->disk;
}

struct disk_reader {
    struct reader reader;
    struct blob *disk;
};

/* A fault ends it only when it is the next thing to read. */
static size_t pull_disk(struct reader *reader, uint8_t *to, size_t size)
{
    struct error fault = {0};
    size_t got = blob_read(((struct disk_reader *)reader)->disk, to, size, reader->pulled, NULL, &fault);
    if (got == 0 && failed(&fault))
        error_set(&reader->error, "%s at byte %" PRIu64, fault.message, reader->pulled);
    return got;
}

static int64_t seek_disk(struct reader *reader, int64_t offset, int whence)
{
    return offset + (whence == SEEK_END ? (int64_t)((struct disk_reader *)reader)->disk->size : 0);
}

static void release_disk(struct reader *reader)
{
    blob_release(((struct disk_reader *)reader)->disk);
}

struct reader *reader_of_blob(struct blob *disk)
{
    struct disk_reader *own = allocate(1, sizeof *own);
    *own = (struct disk_reader){{pull_disk, NULL, release_disk, seek_disk, .below = NULL}, blob_hold(disk)};
    return &own->reader;
}

uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole)
{
    off_t found = lseek(descriptor, (off_t)position, is_hole ? SEEK_DATA : SEEK_HOLE);
    return found >= 0 ? MIN((uint64_t)found, file_end) : errno == ENXIO || !is_hole ? file_end : position;
}
