#include "input/source.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "input/archive/appended.h"
#include "input/carve/stream_headers.h"
#include "input/descriptor.h"
#include "input/head.h"
#include "input/positioned.h"
#include "input/volume/partitions.h"

enum {
    SMALLEST_DISK = 1 << 20, /* a smaller file is not looked into for encrypted volumes */
    SMALLEST_SPARSE = 1 << 20,
    TAIL_BYTES = 512,
};

void source_look_past(struct source *source, uint64_t answer)
{
    struct reader *reader = source->reader;
    while (reader && source->lookout > 0 && answer != UINT64_MAX && !reader->ended &&
           reader->pulled - MIN(reader->pulled, answer) <= source->lookout) {
        reader_skip(reader, reader_peek(reader, 0).length);
        reader_peek(reader, 1);
    }
}

bool source_has_failed_near(const struct source *source, uint64_t answer)
{
    return failed(&source->error) && (!source->is_remnant || source->error.is_refusal) &&
           source->failed_at - MIN(source->failed_at, answer) <= source->lookout;
}

void source_end(struct source *source, struct source *rest)
{
    if (!source->by_position && source->reader) {
        uint64_t end = source->reader->ended ? source->reader->pulled : UINT64_MAX;
        source->failed_at = failed(&source->error) ? 0 : MIN(source->failed_at, end);
        source->doubt = reader_warning(source->reader);
        reader_close(source->reader, &source->error);
        source->reader = NULL;
    }
    if (!source->nest)
        return;
    *rest = CLOSED_SOURCE;
    rest->nest = source->nest;
    rest->is_live = source->is_live;
    source->nest = NULL;
    if (source->by_position) /* others may still be reading it, and the nest has a descriptor of its own */
        return;
    rest->descriptor = source->descriptor;
    rest->cancel = source->cancel;
    source->descriptor = source->cancel = -1;
}

/* The caller frees it. */
static char *printed_name(const struct source *source, const struct entry *entry,
                          const struct read_options *options)
{
    struct bytes name = {0};
    bytes_append_string(&name, entry->path ? entry->path : options->label);
    if (source->member) {
        bytes_put(&name, '{');
        append_member_path(&name, source->member);
        bytes_put(&name, '}');
    }
    bytes_string(&name);
    return (char *)name.items;
}

/* Searches what the command prints. `content` is NULL for the source's own descriptor. */
static void convert(struct source *source, const struct entry *entry, const struct read_options *options,
                    const char *command, struct reader *content)
{
    char *name = printed_name(source, entry, options);
    source->reader = content ? reader_of_converted(command, content, name)
                             : reader_of_command(command, source->descriptor, name);
    source->end = entry->end;
    decode_text(source, entry, options);
    source->lookout = LOOKOUT;
    free(name);
}

bool source_open_member(struct source *source, const struct entry *entry, const struct read_options *options,
                        struct error *error)
{
    struct member member = {0};
    if (!nest_next(source->nest, &member, error)) {
        nest_close(source->nest);
        source->nest = NULL;
    }
    free(source->member);
    source->member = member.path;
    source->reader = member.reader;
    source->is_remnant = member.is_remnant;
    source->carved_bytes = member.carved_bytes;
    source->view = member.view;
    if (member.warning)
        error_set(&source->warning, "%s", member.warning);
    source->hint = member.hint && options->hints.enabled ? member.hint : source->hint;
    source->end = entry->end;
    if (member.command)
        convert(source, entry, options, member.command, member.reader);
    else if (member.reader)
        decode_text(source, entry, options);
    source->lookout = member.is_decoded_anyway && !member.command ? UINT64_MAX : source->lookout;
    return !failed(error);
}

static struct nest_root root_of(const struct source *source, const struct entry *entry, struct reader *reader)
{
    return (struct nest_root){reader,
                              entry_name(entry),
                              entry->member ? entry->member->kind != MEMBER_FILE : !entry->path,
                              source->member,
                              entry->goal,
                              source->is_remnant,
                              NULL};
}

/* One that can seek. NULL, with errno set, if there is no descriptor for it. */
static struct reader *second_reader(const struct source *source)
{
    if (source->disk)
        return reader_of_blob(source->disk);
    int descriptor = fcntl(source->descriptor, F_DUPFD_CLOEXEC, 3);
    return descriptor < 0 ? NULL : reader_of_file(descriptor, source->origin, source->size);
}

static bool open_stream(struct source *source, const struct entry *entry, const struct read_options *options,
                        struct error *error)
{
    if (source->is_live)
        source->cancel = eventfd(0, EFD_CLOEXEC);
    struct reader *reader = source->disk
                                ? reader_of_blob(source->disk)
                                : reader_of_descriptor(source->descriptor, source->cancel,
                                                       source->is_live ? -1 : (int64_t)source->origin);
    const char *command = command_for(&options->nest.converters, entry_name(entry), false);
    source->end = entry->end;
    if (options->decompress) {
        struct nest_root root = root_of(source, entry, reader);
        root.spare = options->nest.carves_with && source->size != UINT64_MAX ? second_reader(source) : NULL;
        source->nest = nest_open(root, &options->nest);
        return source_open_member(source, entry, options, error);
    }
    if (command) {
        convert(source, entry, options, command, reader);
    } else {
        source->reader = reader;
        decode_text(source, entry, options);
    }
    return true;
}

/* Offsets count from after the mark. */
static void place_after_mark(struct source *source, const struct entry *entry, size_t length)
{
    source->origin += length;
    source->next = MAX(entry->start, length) - length;
    source->end = MAX(MIN(entry->end, source->size), length) - length;
    source->size -= length;
}

void source_restore_mark(struct source *source, const struct entry *entry)
{
    const size_t length = sizeof UTF8_MARK - 1;
    if (!source->by_position) {
        reader_unread(source->reader, (const uint8_t *)UTF8_MARK, length);
        return;
    }
    source->origin -= length;
    source->size += length;
    place_after_mark(source, entry, 0);
}

/* Reads `size` bytes, or one more if there is one. */
static struct text read_head(const struct source *source, uint8_t *to, size_t size, uint64_t offset,
                             struct error *fault)
{
    int cause = 0;
    if (source->disk)
        return (struct text){to, blob_read(source->disk, to, size, source->origin + offset, NULL, fault)};
    size_t got =
        read_at(source->descriptor, to, size, size + (size == source->size), source->origin + offset, &cause);
    if (cause)
        error_set(fault, "%s", strerror(cause));
    return (struct text){to, cause == ESPIPE ? SIZE_MAX : got};
}

/* A small input is ruled out at once, so that it needs no nest. */
static void plan_carving(struct source *source, struct text head, const struct read_options *options,
                         struct nest_leftovers *leftovers)
{
    const struct simd *simd = options->nest.carves_with;
    uint64_t size = source->regions ? 0 : source->size;
    for (size_t i = 0; source->regions && i < source->regions->count; i++) {
        extents_add(&leftovers->places, source->regions->items[i].extent);
        size += source->regions->items[i].extent.end - source->regions->items[i].extent.start;
    }
    if (!source->regions)
        extents_add(&leftovers->places, (struct extent){0, size});
    if (head.length == size &&
        find_stream_header(simd, head, (struct span){0, head.length}).check == HEADER_FALSE) {
        free(leftovers->places.items);
        leftovers->places = (struct extents){0};
        return;
    }
    leftovers->sieve = source->sieve = sieve_create(simd);
    source->sieve_origin = source->origin;
}

/* Sees to the archives and streams that a plain input may hold. Only the shard that has its end looks, and
 * every archive has a NUL. */
static void look_inside(struct source *source, const struct entry *entry, struct text head, bool is_file,
                        const struct read_options *options)
{
    struct nest_leftovers leftovers = {
        is_file && options->decompress &&
            (head.length < source->size || memchr(head.bytes, '\0', head.length)),
        is_program(head), .sieve = NULL};
    if (options->nest.carves_with && !entry->only_if_archive && !entry->goes_on)
        plan_carving(source, head, options, &leftovers);
    if (entry->goes_on || !(leftovers.seeks_archives || leftovers.sieve || entry->goal))
        return;
    struct reader *reader = second_reader(source);
    if (!reader) {
        error_set(&source->error, "%s", strerror(errno));
        free(leftovers.places.items);
        return;
    }
    source->nest = nest_open_after(root_of(source, entry, reader), leftovers, &options->nest);
}

static void look_at_tail(struct source *source, const struct read_options *options)
{
    uint8_t tail[TAIL_BYTES];
    struct error ignored = {0}; /* the search meets it again */
    source->hint = hint_for_tail(read_head(source, tail, sizeof tail, source->size - sizeof tail, &ignored),
                                 &options->hints);
}

/* Returns false if the file turns out to need a stream. A size can lie, as under /proc and /sys. */
static bool open_by_position(struct source *source, const struct entry *entry,
                             const struct read_options *options, struct buffer *buffer, size_t first_read)
{
    size_t wanted =
        (size_t)MIN(source->size, MAX(entry->start || entry->only_if_archive ? 0 : first_read, HEAD_BYTES));
    uint8_t *room = buffer_room(buffer, wanted + 1, 0);
    if (!room)
        out_of_memory();
    struct error fault;
    fault.message[0] = '\0';
    struct text head = read_head(source, room, wanted, 0, &fault);
    if (head.length > source->size || (options->decompress && is_packed(head)))
        return false;
    const char *command = command_for(&options->nest.converters, entry_name(entry), false);
    if (command && !entry->only_if_archive && !entry->goal) {
        convert(source, entry, options, command,
                source->disk         ? reader_of_blob(source->disk)
                : source->origin > 0 ? reader_of_descriptor(source->descriptor, -1, -1)
                                     : NULL);
        return true;
    }
    struct byte_order_mark mark = mark_to_read(head, options);
    if (mark.encoding || options->encoding)
        return false;
    if (head.length < wanted && !failed(&fault))
        source->size = head.length;
    source->by_position = true;
    look_inside(source, entry, head, true, options);
    place_after_mark(source, entry, mark.length);
    source->dropped_mark = mark.length > 0;
    source->preloaded = mark.length || entry->start ? 0 : head.length;
    if (!entry->only_if_archive && !entry->goal)
        note_head(source, entry, text_after(head, mark.length), options);
    else if (failed(&fault))
        source->error = fault;
    if (source->is_open && options->hints.enabled && source->size > HEAD_BYTES && head.length >= TAIL_BYTES &&
        !source->hint && !memchr(head.bytes, '\0', TAIL_BYTES))
        look_at_tail(source, options);
    return true;
}

static void find_extent(struct source *source, const struct stat *status, bool is_standard)
{
    source->is_live = !S_ISREG(status->st_mode) && !S_ISBLK(status->st_mode);
    off_t origin = is_standard && !source->is_live ? lseek(source->descriptor, 0, SEEK_CUR) : 0,
          size = status->st_size;
    if (S_ISBLK(status->st_mode)) {
        size = lseek(source->descriptor, 0, SEEK_END);
        lseek(source->descriptor, origin, SEEK_SET);
    }
    if (source->is_live || origin < 0 || size < 0)
        return;
    source->origin = (uint64_t)origin;
    source->size = (uint64_t)MAX(size - origin, 0);
    source->is_sparse = S_ISREG(status->st_mode) && size - status->st_blocks * 512 >= SMALLEST_SPARSE;
}

bool source_enter_region(struct source *source, const struct read_options *options)
{
    while (source->regions && source->next_region < source->regions->count) {
        struct region region = source->regions->items[source->next_region++];
        uint64_t lead =
            options->terminator < 0 ? MIN(MIN(region.lead, region.extent.start), options->context_after) : 0;
        uint64_t start = MAX(region.extent.start - lead, source->wanted.start),
                 end = MIN(region.extent.end, source->wanted.end);
        if (start < end) {
            source->bounds = region.extent;
            source->next = start;
            source->end = end;
            return true;
        }
    }
    return false;
}

uint64_t source_line_limit(const struct source *source, uint64_t offset)
{
    const struct regions *regions = source->regions;
    size_t low = 0;
    if (!regions)
        return UINT64_MAX;
    for (size_t high = regions->count; low < high;)
        if (regions->items[(low + high) / 2].extent.start <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low > 0 ? regions->items[low - 1].extent.end : 0;
}

/* A disk's bytes, or some regions of them, are searched as they are. Slack that is only zeros has no lines.
 */
static bool open_disk_bytes(struct source *source, const struct entry *entry,
                            const struct read_options *options, struct buffer *buffer, struct error *error)
{
    struct error fault = {0}; /* it is met again by the chunk that has that place */
    uint8_t *room = buffer_room(buffer, HEAD_BYTES, 0);
    if (!room)
        out_of_memory();
    if (options->encoding && !source->regions)
        return FAIL(
            error,
            "an image cannot be decoded as text; with --offsets, --encoding spells the patterns instead");
    source->by_position = true;
    source->wanted = (struct extent){entry->start, entry->end};
    if (source->regions && !source_enter_region(source, options))
        return true;
    if (!source->regions) {
        source->warning = source->disk->warning;
        place_after_mark(source, entry, 0);
    }
    uint64_t length = MIN(source->bounds.end, source->size) - source->bounds.start;
    struct text head = read_head(source, room, (size_t)MIN(length, HEAD_BYTES), source->bounds.start, &fault);
    if (source->regions && entry->member->kind == MEMBER_SLACK && options->terminator >= 0 &&
        head.length == disk_member_size(entry->member) && head.bytes[0] == 0 && is_one_run(head))
        return true;
    if (options->encoding && entry->member->kind == MEMBER_REST && options->hints.enabled)
        source->hint =
            "it is no file, so it was not decoded; with --offsets, --encoding spells the patterns instead";
    source->is_binary = options->detects_binary && memchr(room, '\0', head.length);
    look_inside(source, entry, head, false, options);
    source->is_open = !entry->goal && !(entry->only_if_archive && options->hints.opens_disk_files);
    return true;
}

static void take_disk(struct source *source, struct blob *disk)
{
    source->disk = disk;
    source->size = disk->size;
    source->is_sparse = disk->end_of_run != NULL;
}

static bool open_file_bytes(struct source *source, const struct entry *entry,
                            const struct read_options *options, struct buffer *buffer, size_t first_read,
                            struct error *error)
{
    return (source->size > 0 && source->size != UINT64_MAX &&
            open_by_position(source, entry, options, buffer, first_read)) ||
           open_stream(source, entry, options, error);
}

static bool open_disk_member(struct source *source, const struct entry *entry,
                             const struct read_options *options, struct buffer *buffer, size_t first_read,
                             struct error *error)
{
    const struct disk_member *member = entry->member;
    source->member = member->path ? copy_string(member->path) : NULL;
    source->is_remnant = member->is_remnant;
    source->regions = member->kind >= MEMBER_SLACK ? &member->regions : NULL;
    if (member->warning)
        error_set(&source->warning, "%s", member->warning);
    if (!member->disk)
        return !member->problem || FAIL(error, "%s", member->problem);
    take_disk(source, blob_hold(member->disk));
    return member->kind == MEMBER_FILE ? open_file_bytes(source, entry, options, buffer, first_read, error)
                                       : open_disk_bytes(source, entry, options, buffer, error);
}

static bool open_named(struct source *source, const struct entry *entry, const struct read_options *options,
                       struct buffer *buffer, size_t first_read, struct error *error)
{
    struct stat status;
    source->descriptor =
        entry->path ? open_path(entry->path, O_RDONLY) : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    if (source->descriptor < 0 || fstat(source->descriptor, &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (options->output && status.st_dev == options->output->st_dev &&
        status.st_ino == options->output->st_ino)
        return FAIL(error, "input file is also the output");
    find_extent(source, &status, !entry->path);
    bool may_be_image = entry->may_be_image && entry->path && !source->is_live &&
                        !command_for(&options->nest.converters, entry_name(entry), false);
    struct blob *disk = may_be_image ? disk_open(entry->path, entry->parent_folders, error) : NULL;
    if (!disk)
        return !failed(error) && open_file_bytes(source, entry, options, buffer, first_read, error);
    take_disk(source, disk);
    return open_disk_bytes(source, entry, options, buffer, error);
}

bool source_open(struct source *source, const struct entry *entry, const struct read_options *options,
                 struct buffer *buffer, size_t first_read, struct error *error)
{
    *source = CLOSED_SOURCE;
    if (!(entry->member ? open_disk_member : open_named)(source, entry, options, buffer, first_read, error))
        return false;
    bool may_be_disk = (entry->may_be_image || options->terminator < 0) && source->size >= SMALLEST_DISK;
    if (source->by_position && !source->regions && (options->locates || may_be_disk)) {
        source->own_disk =
            source->disk ? NULL : blob_of_descriptor(source->descriptor, source->origin, source->size);
        struct blob *disk = source->disk ? source->disk : source->own_disk;
        if (!disk)
            return FAIL(error, "%s", strerror(errno));
        source->locator = options->locates ? locator_create(disk) : NULL;
        opaque_divide(&source->opaque, options->hints.enabled ? find_volumes(disk) : (struct volumes){0});
        warn_of_encryption(disk, source->opaque.volumes, &source->warning);
    }
    return true;
}

uint64_t source_end_of_run(const struct source *source, uint64_t offset, bool is_hole)
{
    if (source->disk)
        return source->disk->end_of_run(source->disk, source->origin + offset, is_hole) - source->origin;
    return end_of_file_run(source->descriptor, source->origin + offset,
                           source->origin + MAX(source->size, offset), is_hole) -
           source->origin;
}

void source_close(struct source *source)
{
    locator_free(source->locator);
    blob_release(source->disk);
    blob_release(source->own_disk);
    sieve_release(source->sieve);
    source->sieve = NULL;
    source->locator = NULL;
    source->disk = source->own_disk = NULL;
    reader_close(source->reader, &source->error);
    nest_close(source->nest);
    if (source->descriptor >= 0)
        close(source->descriptor);
    if (source->cancel >= 0)
        close(source->cancel);
    source->reader = NULL;
    source->nest = NULL;
    source->descriptor = source->cancel = -1;
}
