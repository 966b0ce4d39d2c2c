/* A raw disk in files whose names count up, from .001, .000, .00 or .aa, or from xaa. A suffix that runs out
 * grows: .999 is followed by .1000, as FTK writes, and .yz by .zaaa and .89 by .9000, as split does. */
#include <fnmatch.h>
#include <inttypes.h>

#include "input/image/image.h"

enum {
    LONGEST_GAP = 20, /* of missing segments, that is looked past for more */
    LONGEST_COUNTER = 6,
    SMALLEST_ODD_SEGMENT = 64 << 10,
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
static bool step_name(struct siblings *home, char **path, int step)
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
        other.count > stem && counter_of(bytes_string(&other)) && home->has(home, bytes_string(&other));
    free(changes_length ? *path : (char *)other.items);
    *path = changes_length ? (char *)other.items : *path;
    return changes_length || count_name(*path, step);
}

static bool is_numbered(const char *path)
{
    return *counter_of(path) <= '9' && strlen(counter_of(path)) >= 3;
}

/* Only three digits are sure enough a sign of a set to look far past a gap. */
static bool has_neighbour(struct siblings *home, const char *path, int step)
{
    char *other = copy_string(path);
    bool is_found = false;
    for (unsigned distance = is_numbered(path) ? LONGEST_GAP
                             : step > 0        ? 2
                                               : 1;
         !is_found && distance-- > 0 && step_name(home, &other, step);)
        is_found = home->has(home, other);
    free(other);
    return is_found;
}

/* Makefile.am and libc.so.10 are named so too, but their sizes seldom look like a segment's. */
bool may_be_part(const char *path, uint64_t size)
{
    const char *counter = counter_of(path);
    bool is_round = size % IMAGE_SECTOR == 0;
    if (!counter)
        return false;
    if (strcmp(counter, "vmdk") == 0)
        return fnmatch("*-f[0-9][0-9][0-9].vmdk", path, 0) == 0 || fnmatch("*-flat.vmdk", path, 0) == 0;
    if (*counter <= '9')
        return strlen(counter) <= 4 && (*counter == '0' || is_round);
    return strlen(counter) == 2 && *counter == 'a' && (is_round || size >= SMALLEST_ODD_SEGMENT);
}

static bool starts_like_disk(struct siblings *home, const char *path)
{
    struct blob *blob = home->open(home, path, true, &(struct error){0});
    uint8_t *head = allocate(LONG_HEAD, 1);
    bool is_disk = blob && is_disk_head(blob_peek(blob, head, LONG_HEAD, 0));
    blob_release(blob);
    free(head);
    return is_disk;
}

/* Letters are many a file's extension, and two digits many a log's, so those count only in an unbroken row
 * from .aa or .00. Nobody has pointed at the files in an archive or on a disk, so there the first must also
 * start like a disk. */
char *split_first_part(const struct node *node)
{
    struct siblings *home = node->siblings;
    if (!counter_of(node->path))
        return NULL;
    char *first = copy_string(node->path);
    while (has_neighbour(home, first, -1))
        step_name(home, &first, -1);
    const char *counter = counter_of(first);
    bool is_start = strcmp(counter, "aa") == 0 || strcmp(counter, "00") == 0 ||
                    (is_numbered(first) && strlen(counter) == 3 && strcmp(counter, "002") <= 0);
    if (is_start && has_neighbour(home, first, 1) && (home == host_files() || starts_like_disk(home, first)))
        return first;
    free(first);
    return NULL;
}

/* The set's first file is the one that was named, and the segments follow it. */
static size_t read_split(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct file_set *set = &((struct image *)disk)->set;
    uint64_t segment_size = MAX(set->files.items[1]->size, 1);
    size_t count = 0;
    for (size_t length = 0, got = 0; count < size && got == length; count += got) {
        size_t number = (size_t)MIN((offset + count) / segment_size, set->files.count - 2);
        const struct image_file *segment = set->files.items[1 + number];
        uint64_t within = offset + count - number * set->files.items[1]->size;
        length = (size_t)MIN(size - count, segment->size - within);
        got = image_file_read_some(segment, to + count, length, within, error);
    }
    return count;
}

static void close_split(struct blob *disk)
{
    file_set_free(&((struct image *)disk)->set);
    free(disk);
}

/* A segment that was cut short would move all that follows, so all but the last must be of one size. */
static bool add_segments(struct image *split, struct siblings *home, char **name, struct error *error)
{
    if (strcmp(counter_of(*name), "002") == 0)
        return FAIL(error, "its first segment, .001, is missing");
    for (bool goes_on = true; goes_on; step_name(home, name, 1)) {
        const struct image_file *segment = file_set_open(&split->set, home, *name, error);
        if (!segment)
            return FAIL(error, "its segment %s is missing", *name);
        goes_on = has_neighbour(home, *name, 1);
        uint64_t first = split->set.files.items[1]->size;
        if (goes_on && (segment->size != first || first == 0))
            return FAIL(error, "its segment %s has %" PRIu64 " bytes, and the first has %" PRIu64, *name,
                        segment->size, first);
        split->disk.size += segment->size;
    }
    return true;
}

struct container *open_split(struct node *node, const struct format *format, struct error *error)
{
    (void)format;
    struct image *split = allocate(1, sizeof *split);
    char *first = node->siblings ? split_first_part(node) : NULL;
    split->disk = (struct blob){.read = read_split, .close = close_split, .grain = IMAGE_SECTOR};
    file_set_begin(&split->set, node);
    bool is_whole =
        first ? add_segments(split, node->siblings, &first, error) : FAIL(error, "its segments have gone");
    free(first);
    return container_of_image(node, split, is_whole);
}
