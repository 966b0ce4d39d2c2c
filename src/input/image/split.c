/* A raw disk in files whose names end in a counter, of digits or of letters. A counter that runs out grows:
 * .999 is followed by .1000, as FTK writes, and .yz by .zaaa and .89 by .9000, as split does.
 *
 * Names that count up from .001, .000, .00 or .aa, or from xaa or x00, are enough to make a set. Any others
 * may as well be rotated logs or several disks, as app.log.1 and sda1 are, so there the first two files must
 * look like segments. */
#include <fnmatch.h>
#include <inttypes.h>

#include "input/image/image.h"

enum {
    LONGEST_GAP = 20,    /* of missing segments, that is looked past for more */
    LONGEST_COUNTER = 6, /* that is a sign of a set by itself */
    SMALLEST_SEGMENT = 4096,
    SMALLEST_ODD_SEGMENT = 64 << 10,
};

static const char digits[] = "0123456789", letters[] = "abcdefghijklmnopqrstuvwxyz";

/* The digits, or the letters, that a path ends in. Some of the first may belong to the stem, as in diskaa.
 * NULL if there are none. */
static const char *counter_of(const char *path)
{
    const char *end = path + strlen(path), *counter = end;
    const char *set = end > path && end[-1] <= '9' ? digits : letters;
    while (counter > path && strchr(set, counter[-1]))
        counter--;
    return counter < end ? counter : NULL;
}

/* All that follows the last dot, or the x of a name that split chose, if that is a counter. Otherwise NULL.
 */
static const char *suffix_of(const char *path)
{
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path, *dot = strrchr(name, '.');
    const char *suffix = dot ? dot + 1 : *name == 'x' ? name + 1 : "", *counter = counter_of(path);
    return *suffix && counter && counter <= suffix ? suffix : NULL;
}

/* The same, if it has the usual length. */
static const char *usual_suffix_of(const char *path)
{
    const char *suffix = suffix_of(path);
    return suffix && strlen(suffix) >= 2 && strlen(suffix) <= LONGEST_COUNTER ? suffix : NULL;
}

/* The name after a path, or before it, among names of the same length. Returns false if there is none. */
static bool count_name(char *path, int step)
{
    char *first = (char *)(suffix_of(path) ? suffix_of(path) : counter_of(path)),
         *at = first + strlen(first) - 1, lowest = *at <= '9' ? '0' : 'a', highest = *at <= '9' ? '9' : 'z';
    for (; at >= first && *at == (step > 0 ? highest : lowest); at--)
        *at = (char)(step > 0 ? lowest : highest);
    if (at >= first)
        *at = (char)(*at + step);
    return at >= first;
}

/* The next name or the last, if the counter that starts there would change its length. Otherwise NULL. */
static char *resized_name(const char *path, const char *counter, int step)
{
    int length = (int)strlen(counter), stem = (int)(counter - path);
    const char *set = *counter <= '9' ? digits : letters, *highest = set + strlen(set) - 1;
    int highs = (int)strspn(counter, highest);
    if (step > 0 && highs == length && set == digits) /* 999 */
        return format_string("%.*s1%0*d", stem, path, length, 0);
    if (step < 0 && *counter == '1' && length > 3 && (int)strspn(counter + 1, "0") == length - 1) /* 1000 */
        return format_string("%.*s%.*s", stem, path, length - 1, "99999999");
    if (length != 2 * highs + 2)
        return NULL;
    if (step > 0 && counter[highs] == highest[-1] &&
        (int)strspn(counter + highs + 1, highest) == highs + 1) /* yz */
        return format_string("%.*s%c%.*s", stem + highs, path, *highest, highs + 3,
                             set == digits ? "00000000" : "aaaaaaaa");
    if (step < 0 && highs > 0 && counter[highs] == *set && is_one_run(text_of(counter + highs))) /* zaaa */
        return format_string("%.*s%c%.*s", stem + highs - 1, path, highest[-1], highs, counter);
    return NULL;
}

/* Moves to the next name or the last. Where the counter may have grown, the file that is there decides. */
static bool step_name(struct siblings *home, char **path, int step)
{
    for (const char *counter = counter_of(*path); *counter;
         counter += *counter <= '9' ? strlen(counter) : 1) {
        char *other = resized_name(*path, counter, step);
        if (other && home->has(home, other)) {
            free(*path);
            *path = other;
            return true;
        }
        free(other);
    }
    return count_name(*path, step);
}

static bool is_numbered(const char *path)
{
    const char *suffix = usual_suffix_of(path);
    return suffix && *suffix <= '9' && strlen(suffix) >= 3;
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
    const char *suffix = usual_suffix_of(path);
    bool is_round = size % IMAGE_SECTOR == 0, is_large = size >= SMALLEST_ODD_SEGMENT;
    if (!suffix)
        return is_round && size >= SMALLEST_SEGMENT &&
               (fnmatch("*[0-9]", path, 0) == 0 || fnmatch("*a[a-z]", path, 0) == 0 ||
                fnmatch("*.[a-z]", path, 0) == 0);
    if (strcmp(suffix, "vmdk") == 0)
        return fnmatch("*-f[0-9][0-9][0-9].vmdk", path, 0) == 0 || fnmatch("*-flat.vmdk", path, 0) == 0;
    if (*suffix <= '9')
        return *suffix == '0' || (is_round && strlen(suffix) <= 4);
    if (strlen(suffix) == 2)
        return *suffix == 'a' && (is_round || is_large);
    return strncmp(suffix, "aa", 2) == 0 ? is_round || is_large
                                         : is_round && is_large && fnmatch("*a[a-z]", suffix, 0) == 0;
}

/* What a file's size and first bytes show. All zero if it cannot be opened. */
struct look {
    uint64_t size;
    bool is_disk, is_volume, is_image, is_packed;
};

static struct look look_at(struct siblings *home, const char *path)
{
    struct blob *blob = home->open(home, path, true, &(struct error){0});
    if (!blob)
        return (struct look){0};
    struct bytes bytes = {0};
    struct text head = blob_peek(blob, bytes_room(&bytes, LONG_HEAD), SHORT_HEAD, 0);
    if (memmem(head.bytes, head.length, "\0\0\0", 3)) /* or it is no disk, and is not worth a long read */
        head = blob_peek(blob, bytes.items, LONG_HEAD, 0);
    struct look look = {.size = blob->size,
                        .is_disk = is_disk_head(head),
                        .is_volume = recognise_format(head, FORMAT_VOLUME),
                        .is_image = recognise_format(head, FORMAT_IMAGE),
                        .is_packed = is_packed(head)};
    blob_release(blob);
    free(bytes.items);
    return look;
}

/* Letters are many a file's extension, and two digits many a log's, so those count only in an unbroken row
 * from .aa or .00. Nobody has pointed at the files in an archive or on a disk, so there the first must also
 * start like a disk. */
static bool may_start_by_name(struct siblings *home, const char *path, const char *suffix)
{
    static const char *const starts[] = {"aa", "00", "000", "001", "002"};
    bool may_start = false;
    for (size_t i = 0; !may_start && i < COUNT_OF(starts); i++) {
        char *first = format_string("%.*s%s", (int)(suffix - path), path, starts[i]);
        may_start = (*starts[i] <= '9') == (*suffix <= '9') && home->has(home, first) &&
                    (home == host_files() || look_at(home, first).is_disk);
        free(first);
    }
    return may_start;
}

/* To count down takes long in a folder of numbered files, so it is done only if there is a start to reach. */
static char *first_by_names(struct siblings *home, const char *path)
{
    if (!usual_suffix_of(path) || !may_start_by_name(home, path, usual_suffix_of(path)))
        return NULL;
    char *first = copy_string(path);
    while (has_neighbour(home, first, -1))
        step_name(home, &first, -1);
    const char *suffix = usual_suffix_of(first);
    bool is_start = suffix && (strcmp(suffix, "aa") == 0 || strcmp(suffix, "00") == 0 ||
                               (is_numbered(first) && strlen(suffix) == 3 && strcmp(suffix, "002") <= 0));
    if (is_start && has_neighbour(home, first, 1) && (home == host_files() || look_at(home, first).is_disk))
        return first;
    free(first);
    return NULL;
}

/* The file after the first, past any gap. */
static struct look look_at_second(struct siblings *home, const char *first)
{
    char *name = copy_string(first);
    while (step_name(home, &name, 1) && !home->has(home, name))
        continue;
    struct look look = look_at(home, name);
    free(name);
    return look;
}

/* The first must start like a disk, and the second like nothing, unless a partition starts just there. A
 * suffix such as .01 or .aaa is a better sign, and with it sizes that look cut are enough on this machine. */
static bool starts_set(struct siblings *home, const char *path)
{
    if (!home->has(home, path) || !has_neighbour(home, path, 1))
        return false;
    const char *suffix = suffix_of(path);
    bool is_padded = suffix && strlen(suffix) >= 2 && (*suffix == '0' || *suffix == 'a');
    struct look first = look_at(home, path);
    if (first.size < SMALLEST_SEGMENT || first.is_image ||
        !(first.is_disk || (is_padded && home == host_files())))
        return false;
    struct look second = look_at_second(home, path);
    bool is_partition =
        first.is_disk && !first.is_volume && second.is_volume && (is_padded || first.size <= MIB);
    if (second.size == 0 || second.size > first.size || second.is_image || second.is_packed ||
        (second.is_disk && !is_partition))
        return false;
    return first.is_disk || (first.size >= SMALLEST_ODD_SEGMENT &&
                             (second.size == first.size || first.size % SMALLEST_SEGMENT == 0));
}

static bool is_in_set(struct siblings *home, const char *first, const char *path)
{
    char *name = copy_string(first);
    while (strcmp(name, path) != 0 && has_neighbour(home, name, 1))
        step_name(home, &name, 1);
    bool is_reached = strcmp(name, path) == 0;
    free(name);
    return is_reached;
}

/* The path with its last `length` characters made the start of a counter of `width`, if it is in that set. */
static char *try_first(struct siblings *home, const char *path, size_t length, size_t width, char last)
{
    size_t stem = strlen(path) - length;
    char *first = copy_string(path);
    memset(first + stem, last == 'a' ? 'a' : '0', width);
    first[stem + width - 1] = last;
    first[stem + width] = '\0';
    if (starts_set(home, first) && is_in_set(home, first, path))
        return first;
    free(first);
    return NULL;
}

/* The first name is guessed, since to count down to it would take quadratic time in a folder of numbered
 * files. A counter has the width that it started with, or has grown from 1 (.9, .10) or from 2 (.89, .9000).
 * Of letters that follow no dot, the last four at most are taken to count. */
static char *first_by_content(struct siblings *home, const char *path)
{
    const char *suffix = suffix_of(path), *counter = suffix ? suffix : counter_of(path);
    size_t length = counter ? strlen(counter) : 0;
    char *first = NULL;
    if (length > 0 && *counter <= '9') {
        for (const char *last = "01"; !first && *last; last++)
            for (size_t width = length; !first && width > 0; width = *counter == '0' ? 0 : MIN(width - 1, 2))
                first = try_first(home, path, length, width, *last);
        return first;
    }
    if (suffix)
        first = try_first(home, path, length, length, 'a');
    for (size_t width = MIN(length, 4); !first && width >= 2; width--)
        first = try_first(home, path, width, width == 4 && counter[length - 4] == 'z' ? 2 : width, 'a');
    return first;
}

char *split_first_part(const struct node *node)
{
    char *first = first_by_names(node->siblings, node->path);
    return first ? first : first_by_content(node->siblings, node->path);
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
    if (is_numbered(*name) && strcmp(counter_of(*name), "002") == 0)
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
