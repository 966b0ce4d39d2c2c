/* The files are laid end to end and the total is cut into equal parts. A file that may be split goes to
 * every shard that it overlaps; any other goes whole to the shard that holds its middle. Under --image-files
 * the files are those on the disk, followed by its free space. Only a file that a cut falls in is looked
 * into, and only its head. */
#include "input/shard.h"

#include <fcntl.h>
#include <unistd.h>

#include "input/disk_probe.h"
#include "input/event/columns.h"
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

static bool has_nul(struct text head)
{
    return memchr(head.bytes, '\0', head.length);
}

/* Whether its bytes are the text that is searched, and a line can be understood without those before it. */
static bool is_plain(struct text head, const char *name, const struct read_options *options)
{
    if (head.length < HEAD_BYTES || options->encoding || (options->decompress && is_packed(head)) ||
        mark_to_read(head, options).encoding || is_log_to_convert(head, options))
        return false;
    return !options->parses_events ||
           !(has_nul(head) || names_columns(head, name, (uint8_t)options->terminator));
}

static bool can_split_file(const char *path, struct shard shard, const struct read_options *options)
{
    uint8_t padded[HEAD_BYTES + 2 * TEXT_MARGIN] = {0}, *bytes = padded + TEXT_MARGIN;
    int descriptor = open_path(path, O_RDONLY), cause = 0;
    if (descriptor < 0)
        return false;
    struct text head = {bytes, read_at(descriptor, bytes, HEAD_BYTES, HEAD_BYTES, 0, &cause)};
    close(descriptor);
    return is_plain(head, path, options) && (shard.may_split_binary || !has_nul(head));
}

/* For a file on a disk, or what the files leave of it. Any disk has text that turns binary part-way, which
 * must not become an error. The lines before a place in free space cannot be counted. */
static bool can_split_member(const struct node *node, struct shard shard, const struct read_options *options)
{
    uint8_t padded[HEAD_BYTES + 2 * TEXT_MARGIN] = {0}, *bytes = padded + TEXT_MARGIN;
    if (!node->blob || !node_is_wanted(node) || (node->kind != NODE_FILE && node->kind != NODE_REST))
        return false;
    struct extent first =
        node->regions.count > 0 ? node->regions.items->extent : (struct extent){0, node->blob->size};
    struct text head =
        blob_peek(node->blob, bytes, (size_t)MIN(HEAD_BYTES, first.end - first.start), first.start);
    bool is_binary = options->detects_binary && has_nul(head);
    if (is_binary ? !shard.may_split_binary : shard.minds_nul)
        return false;
    if (node->kind == NODE_REST)
        return !options->parses_events && (is_binary || !shard.numbers_lines);
    return node->path && !node_command(node) && is_plain(head, node->path, options) &&
           !may_open_by_position(node, head);
}

static bool can_be_split(const struct entry *entry, struct shard shard, const struct read_options *options)
{
    bool may_split_disk = shard.may_split_binary && !options->parses_events;
    if (entry->node)
        return entry->node->kind == NODE_DISK ? may_split_disk
                                              : can_split_member(entry->node, shard, options);
    if (entry->requested || command_for(&options->open.converters, entry_name(entry), false))
        return false;
    return entry_is_image(entry, &options->open) ? may_split_disk
                                                 : can_split_file(entry->path, shard, options);
}

/* Where the entry's bytes go on after so many of them. Free space lies in regions of its disk. */
static uint64_t offset_after(const struct entry *entry, uint64_t count)
{
    for (size_t i = 0; entry->node && i < entry->node->regions.count; i++) {
        struct extent region = entry->node->regions.items[i].extent;
        if (count < region.end - region.start)
            return region.start + count;
        count -= region.end - region.start;
    }
    return count;
}

/* Narrows the entry to the shard's part of it, and returns whether there is any. */
static bool take_share(struct sized_entry *file, uint64_t position, struct extent share, struct shard shard,
                       const struct read_options *options)
{
    struct entry *entry = &file->entry;
    uint64_t end = position + file->size, middle = position + file->size / 2;
    bool is_cut = (position < share.start && share.start < end) || (position < share.end && share.end < end);
    if (!is_cut || !shard.may_split_files || !can_be_split(entry, shard, options))
        return middle >= share.start && middle < share.end;
    entry->is_resumed = position < share.start;
    entry->goes_on = share.end < end;
    if (entry->is_resumed)
        entry->start = MAX(entry->start, offset_after(entry, share.start - position));
    if (entry->goes_on)
        entry->end = MIN(entry->end, offset_after(entry, share.end - position));
    return true;
}

/* The other shards' reports are then likely to be there too, and to grow while each shard lists the files. */
static bool is_own_report(const struct entry *entry, const struct read_options *options)
{
    struct stat status;
    return options->report.inode != 0 && entry->path && !entry->node && stat(entry->path, &status) == 0 &&
           has_file_id(options->report, &status);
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
        if (shard.count > 1 && !failed(error) && is_own_report(&entry, options))
            error_set(error,
                      "%s: --shard needs every shard to see the same files, so write --coverage outside the "
                      "searched folders",
                      entry.path);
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
        bool is_taken = take_share(&file, position, share, shard, options);
        file.entry.split = file.entry.is_resumed || file.entry.goes_on ? i + 1 : 0;
        if (is_taken)
            walk->entries.items[kept++] = file;
        else
            entry_free(&file.entry);
        position += file.size + COST_OF_A_FILE;
    }
    walk->entries.count = kept;
    return &walk->walk;
}
