/* Opens a source. A node is either given to a traversal, which opens it as a container, or made ready to be
 * searched: by position if it is plain, and otherwise as a stream. */
#include "input/source.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "input/archive/appended.h"
#include "input/carve/stream_headers.h"
#include "input/descriptor.h"
#include "input/event/columns.h"
#include "input/head.h"
#include "input/sharing.h"
#include "input/spool.h"
#include "input/volume/partitions.h"

enum {
    SMALLEST_DISK = 1 << 20, /* a smaller file is not looked into for encrypted volumes */
    SMALLEST_SPARSE = 1 << 20,
    TAIL_BYTES = 512,
};

static void fail(struct source *source, const char *message)
{
    node_add_note(source->node, SEVERITY_ERROR, REASON_UNREADABLE, message);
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

static void open_root(struct source *source, const struct entry *entry, const struct read_options *options)
{
    struct stat status = {0};
    source->node = entry_root(entry, &options->open);
    if (entry->error_number)
        fail(source, entry->problem ? entry->problem : strerror(entry->error_number));
    if (entry->error_number || entry->is_loop)
        return;
    source->descriptor =
        entry->path ? open_path(entry->path, O_RDONLY) : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    if (source->descriptor < 0 || fstat(source->descriptor, &status) != 0)
        fail(source, strerror(errno));
    else if (options->output && status.st_dev == options->output->st_dev &&
             status.st_ino == options->output->st_ino)
        fail(source, "input file is also the output");
    else
        find_extent(source, &status, !entry->path);
    if (entry->path && source->node->diagnostics.count == 0) {
        node_set_status(source->node, &status);
        if (has_file_id(options->report, &status))
            source->node->interest = WANTS_NOTHING;
    }
    source->node->is_probed = entry->path && !source->is_live && options->open.opens_disks; /* by the walk */
}

/* The shard that has an input's end sees to what follows it. */
bool source_take_node(struct source *source, struct entry *entry, const struct read_options *options)
{
    assert(!source->node);
    if (!source->traversal) {
        source->node = entry->node;
        entry->node = NULL;
        if (!source->node)
            open_root(source, entry, options);
        return false;
    }
    traversal_give_members(source->traversal);
    source->node = traversal_next(source->traversal);
    source->carved_bytes += traversal_take_carved_bytes(source->traversal);
    if (traversal_has_ended(source->traversal) || (entry->goes_on && source->node->blob)) {
        traversal_close(source->traversal);
        source->traversal = NULL;
    }
    return source->traversal && (source->node->blob || source->node->has_own_stream);
}

/* Searches what the command prints. `content` is NULL for the source's own descriptor. */
static void convert(struct source *source, const struct read_options *options, const char *command,
                    struct reader *content, const char *file)
{
    char *member = node_member_name(source->node),
         *name = member ? format_string("%s{%s}", file, member) : copy_string(file);
    source->reader = content ? reader_of_converted(command, content, name)
                             : reader_of_command(command, source->descriptor, name);
    share_stream(source, options);
    decode_text(source, options);
    source->lookout = LOOKOUT;
    free(member);
    free(name);
}

/* Takes over the reader, which is NULL only if a command is to read the source's own descriptor. */
static void open_text(struct source *source, const struct entry *entry, const struct read_options *options,
                      struct reader *text)
{
    const char *command = node_command(source->node);
    source->end = entry->end;
    if (command) {
        convert(source, options, command, text, entry->path ? entry->path : options->label);
        return;
    }
    source->reader = text;
    share_stream(source, options);
    decode_text(source, options);
    source->lookout = source->node->is_decoded_anyway ? UINT64_MAX : source->lookout;
}

/* A new reference to the bytes that are read by position. NULL, with an error, if there is no descriptor for
 * it. */
static struct blob *blob_of_source(struct source *source)
{
    struct blob *blob = source->node->blob
                            ? blob_hold(source->node->blob)
                            : blob_of_descriptor(source->descriptor, source->origin, source->size);
    if (!blob)
        fail(source, strerror(errno));
    return blob;
}

static void give_node_to(struct source *source, struct traversal *traversal)
{
    source->traversal = traversal;
    source->node = NULL;
    source->is_sparse = false;
    end_sharing(source);
}

/* A pipe has no stored bytes unless it is spooled. */
static void hold_stream(struct node *node, struct reader **stream)
{
    enum { MOST_IN_MEMORY = 8 << 20 };
    struct error error = {0};
    struct spool *spool = spool_stream(
        stream, (struct spool_limits){.most_in_memory = MOST_IN_MEMORY, .most_bytes = UINT64_MAX}, &error);
    if (failed(&error)) {
        node_add_error(node, why_not_held(&error), WHOLE_INPUT);
        blob_release(&spool->blob);
        return;
    }
    node_set_stored(node, &spool->blob);
    node->stored->cost = spool->memory.count;
    if (reader_error(*stream))
        node->stored->damage = *reader_error(*stream);
}

/* Without `has_size` a file is read until it ends. Returns as source_open_node does. */
static bool open_stream(struct source *source, const struct entry *entry, const struct read_options *options,
                        bool has_size)
{
    struct node *node = source->node;
    if (source->is_live)
        source->cancel = eventfd(0, EFD_CLOEXEC);
    if (!node->blob && has_size && options->decompress && !(node->blob = blob_of_source(source)))
        return true;
    struct reader *stream =
        node->blob ? reader_of_blob(node->blob) : reader_of_descriptor(source->descriptor, source->cancel);
    if (!options->decompress) {
        if (node_lacks_stored(node))
            hold_stream(node, &stream);
        open_text(source, entry, options, stream);
        return true;
    }
    node->stream = stream;
    give_node_to(source, traversal_of_stream(node));
    return false;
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
    if (source->node->blob)
        return (struct text){to,
                             blob_read(source->node->blob, to, size, source->origin + offset, NULL, fault)};
    size_t got =
        read_at(source->descriptor, to, size, size + (size == source->size), source->origin + offset, &cause);
    if (cause)
        error_set(fault, "%s", strerror(cause));
    return (struct text){to, cause == ESPIPE ? SIZE_MAX : got};
}

/* A small input is ruled out at once, so that it needs no traversal. */
static void plan_carving(struct source *source, struct text head, const struct read_options *options,
                         struct leftovers *leftovers)
{
    const struct simd *simd = options->open.carves_with;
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
    leftovers->filter = source->filter = header_filter_create(simd);
    source->filter_origin = source->origin;
}

/* Sees to the archives and streams that a plain input may hold. Only the shard that has its end looks, and
 * every archive has a NUL. */
static void look_inside(struct source *source, const struct entry *entry, struct text head,
                        const struct read_options *options)
{
    struct node *node = source->node;
    struct leftovers leftovers = {.seeks_archives =
                                      node->kind == NODE_FILE && options->decompress &&
                                      (head.length < source->size || memchr(head.bytes, '\0', head.length)),
                                  .is_program = is_program(head)};
    if (options->open.carves_with && node->interest == WANTS_ALL && !entry->goes_on)
        plan_carving(source, head, options, &leftovers);
    if (entry->goes_on || !(leftovers.seeks_archives || leftovers.filter || node->request != REQUESTED))
        return;
    if ((leftovers.blob = blob_of_source(source)))
        source->traversal = traversal_after(node, leftovers);
    else
        free(leftovers.places.items);
}

static void look_at_tail(struct source *source, const struct read_options *options)
{
    uint8_t tail[TAIL_BYTES];
    struct error ignored = {0}; /* the search meets it again */
    const char *hint = hint_for_tail(
        read_head(source, tail, sizeof tail, source->size - sizeof tail, &ignored), &options->hints);
    if (hint)
        node_add_note(source->node, SEVERITY_HINT, REASON_OPAQUE, hint);
}

/* `fault` is what cut the head short, if anything did. */
static void open_plain_file(struct source *source, const struct entry *entry,
                            const struct read_options *options, struct text head, const struct error *fault)
{
    struct node *node = source->node;
    struct byte_order_mark mark = mark_to_read(head, options);
    source->by_position = true;
    look_inside(source, entry, head, options);
    place_after_mark(source, entry, mark.length);
    source->dropped_mark = mark.length > 0;
    source->preloaded = mark.length || entry->start ? 0 : head.length;
    if (node_is_wanted(node))
        note_head(source, text_after(head, mark.length), options);
    else
        node_add_error(node, fault, WHOLE_INPUT);
    if (source->is_open && options->hints.enabled && source->size > HEAD_BYTES && head.length >= TAIL_BYTES &&
        !diagnostics_have(&node->diagnostics, SEVERITY_HINT) && !memchr(head.bytes, '\0', TAIL_BYTES))
        look_at_tail(source, options);
}

static uint8_t *room_for_head(struct buffer *buffer, size_t size)
{
    uint8_t *room = buffer_room(buffer, size + 1, 0);
    if (!room)
        out_of_memory();
    return room;
}

/* A gap that starts the container has that container's own magic. */
static void look_at_last_gap(struct source *source, struct buffer *buffer)
{
    struct node *node = source->node;
    struct extent last = node->regions.items[node->regions.count - 1].extent;
    last.start += last.start == 0;
    const char *hint =
        hint_for_gap(node, blob_peek(node->blob, room_for_head(buffer, HEAD_BYTES),
                                     (size_t)MIN(last.end - last.start, HEAD_BYTES), last.start));
    if (hint)
        node_add_note(node, SEVERITY_HINT, REASON_OPAQUE, hint);
}

/* A disk's bytes, or some regions of a blob, are searched as they are. Slack and gaps that are only zeros
 * have no lines. */
static void open_bytes(struct source *source, const struct entry *entry, const struct read_options *options,
                       struct buffer *buffer)
{
    struct node *node = source->node;
    source->regions = node_has_regions(node) ? &node->regions : NULL;
    if (options->encoding && !source->regions) {
        fail(source,
             "an image cannot be decoded as text; with --offsets, --encoding spells the patterns instead");
        return;
    }
    source->by_position = true;
    source->wanted = (struct extent){entry->start, entry->end};
    if (!source->regions)
        place_after_mark(source, entry, 0);
    else if (!source_enter_region(source, options))
        return;
    if (node->kind == NODE_GAPS && options->hints.enabled && options->open.opens_disks &&
        !options->open.carves_with && !node->is_recovered)
        look_at_last_gap(source, buffer);
    /* All shards must judge by the same head. */
    struct extent first =
        source->regions && entry->is_resumed ? source->regions->items->extent : source->bounds;
    uint64_t length = MIN(first.end, source->size) - first.start;
    struct text head = blob_peek(node->blob, room_for_head(buffer, HEAD_BYTES),
                                 (size_t)MIN(length, HEAD_BYTES), first.start);
    if (node->kind >= NODE_SLACK && options->terminator >= 0 && head.length == node_size(node) &&
        head.bytes[0] == 0 && is_one_run(head))
        return;
    if (options->encoding && node->kind == NODE_REST)
        node_add_note(
            node, SEVERITY_HINT, REASON_OPAQUE,
            "it is no file, so it was not decoded; with --offsets, --encoding spells the patterns instead");
    source->is_binary = options->detects_binary && memchr(head.bytes, '\0', head.length);
    look_inside(source, entry, head, options);
    source->is_open =
        node->request == REQUESTED && (node->interest == WANTS_ALL || !options->open.opens_disks);
}

/* Returns whether the node has gone to a traversal. A file of this machine has a blob only meanwhile. */
static bool open_as_disk(struct source *source, struct text head, const struct read_options *options)
{
    struct node *node = source->node;
    bool had_blob = node->blob;
    if (!options->open.opens_images || node->is_probed ||
        (!had_blob && !(node->blob = blob_of_source(source))))
        return false;
    struct traversal *traversal = traversal_of_disk(node, head);
    if (traversal) {
        give_node_to(source, traversal);
    } else if (!had_blob) {
        blob_release(node->blob);
        node->blob = NULL;
    }
    return traversal;
}

static bool is_table(const struct source *source, const struct entry *entry,
                     const struct read_options *options, struct text head)
{
    if (!options->parses_events)
        return false;
    char *member = node_member_name(source->node);
    head.length = MIN(head.length, HEAD_BYTES);
    bool has_columns = names_columns(head,
                                     member        ? member
                                     : entry->path ? entry->path
                                                   : options->label,
                                     (uint8_t)options->terminator);
    free(member);
    return has_columns;
}

/* A small log of text has been read whole by now, and holds nothing that a traversal would find. Returns as
 * source_open_node does. */
static bool open_log(struct source *source, const struct entry *entry, const struct read_options *options,
                     struct text head)
{
    if (head.length < source->size || !node_is_wanted(source->node) || options->open.carves_with ||
        memchr(head.bytes, '\0', head.length))
        return open_stream(source, entry, options, true);
    struct reader *text = allocate(1, sizeof *text);
    *text = (struct reader){.pulled = head.length, .ended = true};
    bytes_append(&text->ahead, head.bytes, head.length);
    open_text(source, entry, options, text);
    return true;
}

/* For a node with a size, which can lie, as under /proc and /sys. Returns as source_open_node does. */
static bool open_sized(struct source *source, const struct entry *entry, const struct read_options *options,
                       struct buffer *buffer, size_t first_read)
{
    struct node *node = source->node;
    bool is_read_now = entry->start == 0 && node->interest == WANTS_ALL && node->kind == NODE_FILE;
    size_t wanted = (size_t)MIN(source->size, MAX(is_read_now ? first_read : 0, HEAD_BYTES));
    struct error fault;
    fault.message[0] = '\0';
    struct text head = read_head(source, room_for_head(buffer, wanted), wanted, 0, &fault);
    if (head.length > source->size)
        return open_stream(source, entry, options, false);
    if (head.length < wanted && !failed(&fault))
        source->size = head.length;
    struct blob *stored = node_lacks_stored(node) ? blob_of_source(source) : NULL;
    if (stored)
        node_set_stored(node, stored);
    if (open_as_disk(source, head, options))
        return false;
    bool is_to_unpack = options->decompress && is_packed(head);
    if (options->is_shared && (is_to_unpack || !node_command(node)))
        share_blob(source, stored ? blob_hold(stored) : blob_of_source(source), head);
    if (node->kind == NODE_DISK)
        open_bytes(source, entry, options, buffer);
    else if (node_command(node) && !is_to_unpack)
        open_text(source, entry, options,
                  node->blob           ? reader_of_blob(node->blob)
                  : source->origin > 0 ? reader_of_descriptor(source->descriptor, -1)
                                       : NULL);
    else if (is_to_unpack || options->encoding || mark_to_read(head, options).encoding ||
             is_table(source, entry, options, head))
        return open_stream(source, entry, options, true);
    else if (is_log_to_convert(head, options))
        return open_log(source, entry, options, head);
    else
        open_plain_file(source, entry, options, head, &fault);
    return true;
}

/* For --locate, and to name the volumes that are encrypted or opaque. */
static void read_partitions(struct source *source, const struct read_options *options)
{
    bool may_be_disk =
        (options->open.opens_images || options->terminator < 0) && source->size >= SMALLEST_DISK;
    struct blob *disk = options->locates || may_be_disk ? blob_of_source(source) : NULL;
    if (!disk)
        return;
    source->locator = options->locates ? locator_create(disk, &options->open.passwords) : NULL;
    opaque_divide(&source->opaque, options->hints.enabled ? find_volumes(disk) : (struct volumes){0});
    warn_of_encryption(source->node, disk, source->opaque.volumes);
    blob_release(disk);
}

/* For the queries that take a node as it is. */
static void open_whole(struct source *source, const struct read_options *options)
{
    struct node *node = source->node;
    source->is_open = true;
    if (node->stream) {
        source->reader = node->stream;
        source->is_undecoded = node->stream->is_undecoded;
        node->stream = NULL;
    } else if (options->view == VIEW_BYTES && node->blob) {
        struct blob *bytes = node_bytes(node);
        source->reader = reader_of_blob(bytes);
        blob_release(bytes);
    } else if (options->view == VIEW_BYTES) {
        source->reader = reader_of_descriptor(source->descriptor, -1);
    }
}

static bool is_taken_whole(const struct source *source, const struct read_options *options)
{
    const struct node *node = source->node;
    bool is_plain = !options->decompress && !options->open.opens_images && source->size != UINT64_MAX &&
                    !node_lacks_stored(node);
    return options->view == VIEW_BYTES
               ? node->request == REQUESTED
               : options->view == VIEW_NAME && (node->kind == NODE_STORED || is_plain);
}

static bool has_content(const struct source *source)
{
    const struct node *node = source->node;
    return node->stream || node->blob || node->kind == NODE_STORED ||
           (!node->parent && source->descriptor >= 0 && node->diagnostics.count == 0 &&
            node->interest != WANTS_NOTHING);
}

bool source_open_node(struct source *source, const struct entry *entry, const struct read_options *options,
                      struct buffer *buffer, size_t first_read)
{
    struct node *node = source->node;
    struct reader *text = node->stream;
    if (!has_content(source))
        return true;
    if (node->has_own_stream) {
        give_node_to(source, traversal_of_stream(node));
        return false;
    }
    if (node->kind == NODE_SLACK && node_lacks_stored(node) && options->open.holds == HOLD_ALL)
        node_set_stored(node, node_bytes(node));
    if (!is_for_query(node, options)) {
        share_unopened(source, options);
        return true;
    }
    if (is_taken_whole(source, options)) {
        open_whole(source, options);
        return true;
    }
    node->stream = NULL;
    if (text) {
        open_text(source, entry, options, text);
        return true;
    }
    if (node_has_regions(node))
        share_unopened(source, options);
    if (node->blob) {
        source->is_live = false;
        source->origin = 0;
        source->size = node->blob->size;
        source->is_sparse = node->blob->end_of_run != NULL;
    }
    bool has_size = source->size > 0 && source->size != UINT64_MAX;
    if (node_has_regions(node) || (node->kind == NODE_DISK && !has_size))
        open_bytes(source, entry, options, buffer);
    else if (!(has_size ? open_sized(source, entry, options, buffer, first_read)
                        : open_stream(source, entry, options, false)))
        return false;
    source->blob = source->by_position ? node->blob : NULL;
    if (source->by_position && !source->regions)
        read_partitions(source, options);
    return true;
}
