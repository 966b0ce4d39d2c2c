#include "input/image/image_file.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

static int open_plain(const char *path)
{
    return open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
}

struct image_file *image_file_open(const char *path, bool stays_open, struct error *error)
{
    int descriptor = open_plain(path);
    off_t size = descriptor < 0 ? -1 : lseek(descriptor, 0, SEEK_END);
    if (size < 0)
        error_set(error, "%s: %s", path, strerror(errno));
    if (descriptor >= 0 && (size < 0 || !stays_open))
        close(descriptor);
    if (size < 0)
        return NULL;
    struct image_file *file = allocate(1, sizeof *file);
    *file = (struct image_file){copy_string(path), stays_open ? descriptor : -1, (uint64_t)size, 0};
    return file;
}

void image_file_close(struct image_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    free(file->path);
    free(file);
}

static int borrow_descriptor(const struct image_file *file)
{
    return file->descriptor >= 0 ? file->descriptor : open_plain(file->path);
}

static void return_descriptor(const struct image_file *file, int descriptor)
{
    if (descriptor >= 0 && descriptor != file->descriptor)
        close(descriptor);
}

size_t image_file_read_some(const struct image_file *file, void *to, size_t size, uint64_t place,
                            struct error *error)
{
    int descriptor = borrow_descriptor(file), cause = descriptor < 0 ? errno : 0;
    size_t count = 0, there = (size_t)MIN(size, file->size - MIN(place, file->size));
    for (ssize_t got = 1; count < there && got != 0 && !cause; count += (size_t)MAX(got, 0)) {
        got = pread(descriptor, (uint8_t *)to + count, there - count, (off_t)(file->origin + place + count));
        cause = got < 0 && errno != EINTR ? errno : 0;
    }
    return_descriptor(file, descriptor);
    if (cause)
        error_set(error, "%s: %s", file->path, strerror(cause));
    else if (count < size)
        error_set(error, "the image is cut short or damaged (%s has no byte %" PRIu64 ")", file->path,
                  place + count);
    return count;
}

/* What lies past the file's end is no hole: reading it is an error. */
bool image_file_has_hole(const struct image_file *file, uint64_t place, uint64_t *length)
{
    if (place >= file->size || file->origin > 0)
        return false;
    int descriptor = borrow_descriptor(file);
    off_t data = lseek(descriptor, (off_t)place, SEEK_DATA);
    data = data < 0 && errno == ENXIO ? (off_t)file->size : data;
    off_t end = data > (off_t)place ? data : lseek(descriptor, (off_t)place, SEEK_HOLE);
    return_descriptor(file, descriptor);
    *length = end > (off_t)place ? MIN(*length, (uint64_t)end - place) : *length;
    return data > (off_t)place;
}

void image_file_expect(const struct image_file *file, uint64_t place, uint64_t length)
{
    if (file->descriptor >= 0)
        posix_fadvise(file->descriptor, (off_t)(file->origin + place), (off_t)length, POSIX_FADV_WILLNEED);
}

/* A page starts at the entry that was missed, because tables are read forwards. */
const uint8_t *table_entry(struct table_cache *cache, const struct image_file *file, uint64_t place,
                           size_t size, struct error *error)
{
    size_t page = 0;
    for (size_t i = 0; i < TABLE_PAGES; i++) {
        struct table_page_name *name = &cache->names[i];
        if (name->file == file && place >= name->start && name->length >= size &&
            place - name->start <= name->length - size) {
            name->last_use = ++cache->uses;
            return cache->pages[i] + (place - name->start);
        }
        page = name->last_use < cache->names[page].last_use ? i : page;
    }
    size_t length = (size_t)MAX(MIN(TABLE_PAGE, file->size - MIN(place, file->size)), size);
    bool is_read = image_file_read(file, cache->pages[page], length, place, error);
    cache->names[page] = (struct table_page_name){is_read ? file : NULL, place, ++cache->uses, length};
    return is_read ? cache->pages[page] : NULL;
}
