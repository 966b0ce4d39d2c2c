/* A raw disk in files whose names count up from .001, .000 or .aa. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "unpack/disk_formats.h"

enum { LONGEST_GAP = 20 }; /* of missing segments, that is looked past for more */

struct segment {
    char *path;
    uint64_t start, size;
};

struct split {
    struct disk disk;
    ARRAY(struct segment) segments;
};

/* Returns false if there is no such name. */
static bool count_name(char *path, int step)
{
    char *dot = strrchr(path, '.'), *at = dot + strlen(dot) - 1, lowest = *at <= '9' ? '0' : 'a',
         highest = *at <= '9' ? '9' : 'z';
    for (; at > dot && *at == (step > 0 ? highest : lowest); at--)
        *at = (char)(step > 0 ? lowest : highest);
    if (at > dot)
        *at = (char)(*at + step);
    return at > dot;
}

static bool has_neighbour(const char *path, int step, unsigned distance)
{
    char *other = copy_string(path);
    bool is_found = false;
    while (!is_found && distance-- > 0 && count_name(other, step))
        is_found = access(other, F_OK) == 0;
    free(other);
    return is_found;
}

/* Two letters are many a file's extension, so those count only in an unbroken row from .aa. */
char *split_first_name(const char *path)
{
    const char *dot = strrchr(path, '.');
    size_t length = dot ? strlen(dot + 1) : 0;
    bool is_number = length == 3 && strspn(dot + 1, "0123456789") == 3;
    if (!is_number && (length != 2 || strspn(dot + 1, "abcdefghijklmnopqrstuvwxyz") != 2))
        return NULL;
    char *first = copy_string(path), *counter = first + (dot + 1 - path);
    while (has_neighbour(first, -1, is_number ? LONGEST_GAP : 1))
        count_name(first, -1);
    bool is_start = strcmp(counter, "aa") == 0 || (is_number && strcmp(counter, "002") <= 0);
    if (is_start && has_neighbour(first, 1, is_number ? LONGEST_GAP : 2))
        return first;
    free(first);
    return NULL;
}

static size_t read_segment(const struct segment *segment, uint8_t *to, size_t size, uint64_t offset,
                           struct error *error)
{
    int descriptor = open(segment->path, O_RDONLY | O_CLOEXEC);
    size_t count = 0;
    for (ssize_t got = 0; count < size && !failed(error); count += (size_t)MAX(got, 0)) {
        got = descriptor < 0 ? -1 : pread(descriptor, to + count, size - count, (off_t)(offset + count));
        if (got == 0 || (got < 0 && (errno != EINTR || descriptor < 0)))
            error_set(error, "%s: %s", segment->path, got ? strerror(errno) : "it has shrunk");
    }
    if (descriptor >= 0)
        close(descriptor);
    return count;
}

static size_t read_split(struct disk *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct split *split = (struct split *)disk;
    size_t count = 0;
    for (const struct segment *segment = split->segments.items; count < size && !failed(error); segment++) {
        uint64_t within = offset + count - segment->start;
        if (within < segment->size)
            count += read_segment(segment, to + count, (size_t)MIN(size - count, segment->size - within),
                                  within, error);
    }
    return count;
}

static void close_split(struct disk *disk)
{
    struct split *split = (struct split *)disk;
    for (size_t i = 0; i < split->segments.count; i++)
        free(split->segments.items[i].path);
    free(split->segments.items);
    free(split);
}

/* A segment that was cut short would move all that follows, so all but the last must be of one size. */
static bool add_segments(struct split *split, char *path, struct error *error)
{
    if (strcmp(strrchr(path, '.'), ".002") == 0)
        return FAIL(error, "its first segment, .001, is missing");
    for (bool goes_on = true; goes_on; count_name(path, 1)) {
        struct stat status;
        if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
            return FAIL(error, "its segment %s is missing", path);
        goes_on = has_neighbour(path, 1, strrchr(path, '.')[1] <= '9' ? LONGEST_GAP : 2);
        uint64_t size = (uint64_t)status.st_size,
                 first = split->segments.count ? split->segments.items[0].size : size;
        if (goes_on && size != first)
            return FAIL(error, "its segment %s has %" PRIu64 " bytes, and the first has %" PRIu64, path, size,
                        first);
        ARRAY_PUSH(split->segments, (struct segment){copy_string(path), split->disk.size, size});
        split->disk.size += size;
    }
    return true;
}

struct disk *open_split(const char *path, struct error *error)
{
    struct split *split = allocate(1, sizeof *split);
    char *first = split_first_name(path);
    split->disk = (struct disk){0, read_split, close_split, NULL, IMAGE_SECTOR};
    bool is_whole = first ? add_segments(split, first, error) : FAIL(error, "its segments have gone");
    free(first);
    if (!is_whole)
        close_split(&split->disk);
    return is_whole ? &split->disk : NULL;
}
