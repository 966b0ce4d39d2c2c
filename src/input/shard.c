/* The files are laid end to end and the total is cut into equal parts. A file that may be split goes to
 * every shard that it overlaps; any other goes whole to the shard that holds its middle. */
#include "input/shard.h"

#include <fcntl.h>
#include <unistd.h>

#include "input/head.h"

/* Opening a file costs about as much as reading this many bytes, and it gives empty files a place. */
enum { COST_OF_A_FILE = 4096 };

struct sized_entry {
    struct entry entry;
    uint64_t size;
};

struct listed_walk {
    struct walk walk;
    ARRAY(struct sized_entry) entries;
    size_t next;
};

static enum walk_step next_listed(struct walk *base, struct entry *entry, bool may_wait)
{
    struct listed_walk *walk = (struct listed_walk *)base;
    (void)may_wait;
    if (walk->next == walk->entries.count)
        return WALK_ENDED;
    *entry = walk->entries.items[walk->next++].entry;
    return WALK_FOUND;
}

static void close_listed(struct walk *base)
{
    struct listed_walk *walk = (struct listed_walk *)base;
    for (struct entry entry; next_listed(base, &entry, true) == WALK_FOUND;)
        entry_free(&entry);
    free(walk->entries.items);
    free(walk);
}

/* Whether its bytes are the text that is searched. */
static bool is_read_by_position(const char *path, const struct read_options *options)
{
    uint8_t bytes[HEAD_BYTES];
    int descriptor = open_path(path, O_RDONLY), cause = 0;
    if (descriptor < 0)
        return false;
    struct text head = {bytes, read_at(descriptor, bytes, sizeof bytes, sizeof bytes, 0, &cause)};
    close(descriptor);
    return head.length == sizeof bytes && !options->encoding && !(options->decompress && is_packed(head)) &&
           !mark_to_read(head, options).encoding && !is_log_to_convert(head, options);
}

static bool can_be_split(const struct entry *entry, const struct read_options *options)
{
    if (entry->node)
        return entry->node->kind == NODE_DISK;
    return !entry->requested && !command_for(&options->open.converters, entry_name(entry), false) &&
           (entry_is_image(entry, &options->open) || is_read_by_position(entry->path, options));
}

/* Narrows the entry to the shard's part of it, and returns whether there is any. */
static bool take_share(struct sized_entry *file, uint64_t position, struct extent share, bool may_split,
                       const struct read_options *options)
{
    uint64_t end = position + file->size, middle = position + file->size / 2;
    bool is_cut = (position < share.start && share.start < end) || (position < share.end && share.end < end);
    if (!is_cut || !may_split || !can_be_split(&file->entry, options))
        return middle >= share.start && middle < share.end;
    file->entry.start = MAX(file->entry.start, share.start - MIN(share.start, position));
    if (share.end < end)
        file->entry.end = MIN(file->entry.end, share.end - position);
    file->entry.goes_on = share.end < end;
    return true;
}

struct walk *shard_walk(struct walk *whole, struct shard shard, const struct read_options *options,
                        struct error *error)
{
    struct listed_walk *walk = allocate(1, sizeof *walk);
    walk->walk = (struct walk){next_listed, close_listed, -1};
    uint64_t total = 0, position = 0;
    for (struct entry entry; whole->next(whole, &entry, true) == WALK_FOUND;) {
        if (entry.must_wait && !failed(error))
            error_set(error, "%s: --shard needs files that every shard can read, not a stream",
                      entry.path ? entry.path : "(standard input)");
        uint64_t size = entry_size(&entry, &options->open);
        ARRAY_PUSH(walk->entries, (struct sized_entry){entry, size});
        total += size + COST_OF_A_FILE;
    }
    whole->close(whole);
    if (failed(error)) {
        close_listed(&walk->walk);
        return NULL;
    }
    __extension__ typedef unsigned __int128 wide;
    struct extent share = {(uint64_t)((wide)total * (shard.number - 1) / shard.count),
                           (uint64_t)((wide)total * shard.number / shard.count)};
    size_t kept = 0;
    for (size_t i = 0; i < walk->entries.count; i++) {
        struct sized_entry file = walk->entries.items[i];
        if (take_share(&file, position, share, shard.may_split_files, options))
            walk->entries.items[kept++] = file;
        else
            entry_free(&file.entry);
        position += file.size + COST_OF_A_FILE;
    }
    walk->entries.count = kept;
    return &walk->walk;
}
