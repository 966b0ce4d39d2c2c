#include "input/sorted_walk.h"

#include <sys/stat.h>
#include <time.h>

struct sorted_entry {
    struct entry entry;
    struct timespec modified;
    size_t number; /* in the walk */
};

struct sorted_walk {
    struct walk walk;
    struct walk *files;
    enum file_order order;
    ARRAY(struct sorted_entry) entries;
    size_t next;
    bool is_sorted;
};

/* A folder's files stay together, as if the slash were the lowest byte. */
static int compare_paths(const char *one, const char *other)
{
    size_t same = 0;
    while (one[same] && one[same] == other[same])
        same++;
    bool has_digit = (unsigned)(one[same] - '0') < 10 || (unsigned)(other[same] - '0') < 10;
    if (one[same] && other[same] && !has_digit && (one[same] == '/' || other[same] == '/'))
        return one[same] == '/' ? -1 : 1;
    return strverscmp(one, other);
}

static int compare_entries(const void *left, const void *right)
{
    const struct sorted_entry *one = left, *other = right;
    if (one->modified.tv_sec != other->modified.tv_sec)
        return one->modified.tv_sec < other->modified.tv_sec ? -1 : 1;
    if (one->modified.tv_nsec != other->modified.tv_nsec)
        return one->modified.tv_nsec < other->modified.tv_nsec ? -1 : 1;
    int order =
        compare_paths(one->entry.path ? one->entry.path : "", other->entry.path ? other->entry.path : "");
    return order ? order : (one->number > other->number) - (one->number < other->number);
}

static enum walk_step next_sorted(struct walk *base, struct entry *entry, bool may_wait)
{
    struct sorted_walk *walk = (struct sorted_walk *)base;
    while (!walk->is_sorted) {
        struct stat status = {0};
        enum walk_step step = walk->files->next(walk->files, entry, may_wait);
        if (step == WALK_WOULD_WAIT)
            return step;
        if ((walk->is_sorted = step == WALK_ENDED)) {
            sort(walk->entries.items, walk->entries.count, sizeof *walk->entries.items, compare_entries);
            break;
        }
        if (walk->order == ORDER_BY_TIME && entry->path)
            stat(entry->path, &status); /* a failure is met again when it is opened */
        ARRAY_PUSH(walk->entries, (struct sorted_entry){*entry, status.st_mtim, walk->entries.count});
    }
    if (walk->next == walk->entries.count)
        return WALK_ENDED;
    *entry = walk->entries.items[walk->next++].entry;
    return WALK_FOUND;
}

static void close_sorted(struct walk *base)
{
    struct sorted_walk *walk = (struct sorted_walk *)base;
    while (walk->next < walk->entries.count)
        entry_free(&walk->entries.items[walk->next++].entry);
    walk->files->close(walk->files);
    free(walk->entries.items);
    free(walk);
}

struct walk *walk_sorted(struct walk *files, enum file_order order)
{
    if (order == ORDER_AS_FOUND)
        return files;
    struct sorted_walk *walk = allocate(1, sizeof *walk);
    *walk = (struct sorted_walk){
        .walk = {next_sorted, close_sorted, files->cancel}, .files = files, .order = order, .next = 0};
    return &walk->walk;
}
