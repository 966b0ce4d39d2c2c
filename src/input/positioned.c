#include "input/positioned.h"

#include <errno.h>
#include <unistd.h>

enum { SECTOR = 512 };

size_t read_at(int descriptor, uint8_t *to, size_t least, size_t most, uint64_t position, int *cause)
{
    size_t count = 0;
    for (bool by_sector = false; count < least;) {
        size_t size = by_sector ? MIN(most - count, SECTOR - (position + count) % SECTOR) : most - count;
        ssize_t got = pread(descriptor, to + count, size, (off_t)(position + count));
        if (got > 0) {
            count += (size_t)got;
        } else if (got == 0 || (errno != EINTR && by_sector)) {
            *cause = got ? errno : 0;
            break;
        } else {
            by_sector |= errno != EINTR; /* one bad sector fails a whole read, so find which */
        }
    }
    return count;
}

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

size_t read_disk(struct disk *disk, uint8_t *to, size_t size, uint64_t position, struct extents *unreadable,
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
    struct disk disk;
    int descriptor;
    uint64_t origin;
};

static size_t read_file_disk(struct disk *disk, uint8_t *to, size_t size, uint64_t offset,
                             struct error *error)
{
    const struct file_disk *file = (struct file_disk *)disk;
    int cause = 0;
    size_t count = read_at(file->descriptor, to, size, size, file->origin + offset, &cause);
    if (count < size)
        error_set(error, "%s", cause ? strerror(cause) : "it has shrunk");
    return count;
}

struct disk *disk_of_descriptor(int descriptor, uint64_t origin, uint64_t size)
{
    struct file_disk *file = allocate(1, sizeof *file);
    *file = (struct file_disk){{size, read_file_disk, .grain = SECTOR}, descriptor, origin};
    return &file->disk;
}

void extents_add(struct extents *extents, struct extent extent)
{
    size_t last = extents->count - 1;
    if (extents->count > 0 && extents->items[last].end >= extent.start)
        extents->items[last].end = MAX(extents->items[last].end, extent.end);
    else
        ARRAY_PUSH(*extents, extent);
}

uint64_t end_of_file_run(int descriptor, uint64_t position, uint64_t file_end, bool is_hole)
{
    off_t found = lseek(descriptor, (off_t)position, is_hole ? SEEK_DATA : SEEK_HOLE);
    return found >= 0 ? MIN((uint64_t)found, file_end) : errno == ENXIO || !is_hole ? file_end : position;
}
