/* A raw disk in files whose names count up, from .001, .000, .00 or .aa, or from xaa. A suffix that runs out
 * grows: .999 is followed by .1000, as FTK writes, and .yz by .zaaa and .89 by .9000, as split does. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input/image/formats.h"

enum {
    LONGEST_GAP = 20, /* of missing segments, that is looked past for more */
    LONGEST_COUNTER = 6,
};

struct segment {
    char *path;
    uint64_t start, size;
};

struct split {
    struct blob disk;
    ARRAY(struct segment) segments;
};

static const char digits[] = "0123456789", letters[] = "abcdefghijklmnopqrstuvwxyz";

/* What follows the last dot, or the x of a name that split chose. NULL if it is not all digits or all
 * letters. */
static const char *counter_of(const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path, *dot = strrchr(name, '.'),
               *counter = dot            ? dot + 1
                          : *name == 'x' ? name + 1
                                         : "";
    size_t length = strlen(counter);
    return length >= 2 && length <= LONGEST_COUNTER &&
                   (strspn(counter, digits) == length || strspn(counter, letters) == length)
               ? counter
               : NULL;
}

/* The name after a path, or before it, among names of the same length. Returns false if there is none. */
static bool count_name(char *path, int step)
{
    char *first = (char *)counter_of(path), *at = first + strlen(first) - 1, lowest = *at <= '9' ? '0' : 'a',
         highest = *at <= '9' ? '9' : 'z';
    for (; at >= first && *at == (step > 0 ? highest : lowest); at--)
        *at = (char)(step > 0 ? lowest : highest);
    if (at >= first)
        *at = (char)(*at + step);
    return at >= first;
}

/* Moves to the next name or the last. Where the suffix may have grown, the file that is there decides. */
static bool step_name(char **path, int step)
{
    const char *counter = counter_of(*path);
    size_t length = strlen(counter), stem = (size_t)(counter - *path);
    const char *set = *counter <= '9' ? digits : letters, *highest = set + strlen(set) - 1;
    size_t highs = strspn(counter, highest);
    struct bytes other = {0};
    bytes_append(&other, *path, stem);
    if (step > 0 && highs == length && set == digits) /* 999 */
        bytes_format(&other, "1%0*d", (int)length, 0);
    else if (step < 0 && *counter == '1' && length > 3 && strspn(counter + 1, "0") == length - 1) /* 1000 */
        bytes_format(&other, "%.*s", (int)length - 1, "99999999");
    else if (step > 0 && length == 2 * highs + 2 && counter[highs] == highest[-1] &&
             strspn(counter + highs + 1, highest) == highs + 1) /* yz */
        bytes_format(&other, "%.*s%c%.*s", (int)highs, counter, *highest, (int)highs + 3,
                     set == digits ? "00000000" : "aaaaaaaa");
    else if (step < 0 && highs > 0 && length == 2 * highs + 2 && counter[highs] == *set &&
             is_one_run(text_of(counter + highs))) /* zaaa */
        bytes_format(&other, "%.*s%c%.*s", (int)highs - 1, counter, highest[-1], (int)highs, counter);
    bool changes_length =
        other.count > stem && counter_of(bytes_string(&other)) && access(bytes_string(&other), F_OK) == 0;
    free(changes_length ? *path : (char *)other.items);
    *path = changes_length ? (char *)other.items : *path;
    return changes_length || count_name(*path, step);
}

static bool is_numbered(const char *path)
{
    return *counter_of(path) <= '9' && strlen(counter_of(path)) >= 3;
}

/* Only three digits are sure enough a sign of a set to look far past a gap. */
static bool has_neighbour(const char *path, int step)
{
    char *other = copy_string(path);
    bool is_found = false;
    for (unsigned distance = is_numbered(path) ? LONGEST_GAP
                             : step > 0        ? 2
                                               : 1;
         !is_found && distance-- > 0 && step_name(&other, step);)
        is_found = access(other, F_OK) == 0;
    free(other);
    return is_found;
}

/* Letters are many a file's extension, and two digits many a log's, so those count only in an unbroken row
 * from .aa or .00. */
char *split_first_name(const char *path)
{
    if (!counter_of(path))
        return NULL;
    char *first = copy_string(path);
    while (has_neighbour(first, -1))
        step_name(&first, -1);
    const char *counter = counter_of(first);
    bool is_start = strcmp(counter, "aa") == 0 || strcmp(counter, "00") == 0 ||
                    (is_numbered(first) && strlen(counter) == 3 && strcmp(counter, "002") <= 0);
    if (is_start && has_neighbour(first, 1))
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

static size_t read_split(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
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

static void close_split(struct blob *disk)
{
    struct split *split = (struct split *)disk;
    for (size_t i = 0; i < split->segments.count; i++)
        free(split->segments.items[i].path);
    free(split->segments.items);
    free(split);
}

/* A segment that was cut short would move all that follows, so all but the last must be of one size. */
static bool add_segments(struct split *split, char **name, struct error *error)
{
    if (strcmp(counter_of(*name), "002") == 0)
        return FAIL(error, "its first segment, .001, is missing");
    for (bool goes_on = true; goes_on; step_name(name, 1)) {
        const char *path = *name;
        struct stat status;
        if (stat(path, &status) != 0 || !S_ISREG(status.st_mode))
            return FAIL(error, "its segment %s is missing", path);
        goes_on = has_neighbour(path, 1);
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

struct blob *open_split(const char *path, struct error *error)
{
    struct split *split = allocate(1, sizeof *split);
    char *first = split_first_name(path);
    split->disk = (struct blob){0, read_split, close_split, NULL, .grain = IMAGE_SECTOR};
    bool is_whole = first ? add_segments(split, &first, error) : FAIL(error, "its segments have gone");
    free(first);
    if (!is_whole)
        close_split(&split->disk);
    return is_whole ? &split->disk : NULL;
}
