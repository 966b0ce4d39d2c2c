#include "input/source.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "disk/partitions.h"
#include "input/descriptor.h"
#include "input/encoding.h"
#include "input/positioned.h"
#include "unpack/embedded.h"

enum { SMALLEST_DISK = 1 << 20 }; /* a smaller file is not looked into for encrypted volumes */

enum {
    HEAD_PATIENCE = 10, /* milliseconds to wait for more of a live stream's head, once a line has come */
    HEAD_WAITS = 8,
    TAIL_BYTES = 512,
    SMALLEST_SPARSE = 1 << 20,
    LOOKOUT = 256 << 10,
};

static void note_head(struct source *source, const struct entry *entry, struct text head,
                      const struct read_options *options)
{
    size_t seen =
        MIN(head.length,
            source->is_live && !source->member && !source->reader->below ? LIVE_HEAD_BYTES : HEAD_BYTES);
    source->is_binary = options->detects_binary && memchr(head.bytes, '\0', seen);
    head.length = MIN(head.length, HEAD_BYTES);
    if (options->hints.enabled)
        source->hint = hint_for_input(head, source->member ? source->member : entry->path, &options->hints);
    if (entry->may_be_image && recognise_image(head, NULL) != IMAGE_NONE)
        error_set(&source->error, "this is an image, and --image can open only one that is named as a file; "
                                  "its bytes were searched as they are");
    source->is_open = true;
}

static struct byte_order_mark mark_to_read(struct text head, const struct read_options *options)
{
    struct byte_order_mark none = {0}, mark = options->reads_marks ? find_byte_order_mark(head) : none;
    return mark.encoding && options->keeps_utf16_marks ? none : mark;
}

/* As much of the head as can be had without keeping a live stream's first line waiting. */
static struct text peek_head(struct reader *reader, int terminator)
{
    struct text head = reader_peek(reader, 1);
    for (int waits = 0; head.length < HEAD_BYTES && !reader->ended;
         head = reader_peek(reader, head.length + 1)) {
        if (!memchr(head.bytes, terminator, head.length) && !memchr(head.bytes, '\0', head.length))
            continue;
        if (!reader_has_more(reader, 0) && !(waits++ < HEAD_WAITS && reader_has_more(reader, HEAD_PATIENCE)))
            break;
    }
    return head;
}

static void decode_text(struct source *source, const struct entry *entry, const struct read_options *options)
{
    source->is_sparse = source->reader->pass_hole != NULL;
    source->failed_at = source->reader->is_undecoded ? 0 : UINT64_MAX;
    if (options->encoding) {
        source->reader = reader_of_encoded(source->reader, options->encoding);
    } else if (options->reads_marks) {
        struct byte_order_mark mark = mark_to_read(peek_head(source->reader, options->terminator), options);
        reader_skip(source->reader, mark.length);
        source->dropped_mark = mark.length > 0 && !mark.encoding;
        if (mark.encoding)
            source->reader = reader_of_encoded(source->reader, mark.encoding);
    }
    /* To look ahead in a pipe could mean waiting for ever, but the rest of an archive is read in any case. */
    source->lookout = source->member || (source->reader->below && !source->is_live) ? LOOKOUT : 0;
    bool may_wait = options->detects_binary || (options->hints.enabled && !source->is_live);
    note_head(source, entry,
              may_wait ? peek_head(source->reader, options->terminator) : reader_peek(source->reader, 1),
              options);
}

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
    return failed(&source->error) && source->failed_at - MIN(source->failed_at, answer) <= source->lookout;
}

void source_end(struct source *source, struct source *rest)
{
    if (!source->by_position && source->reader) {
        uint64_t end = source->reader->ended ? source->reader->pulled : UINT64_MAX;
        source->failed_at = failed(&source->error) ? 0 : MIN(source->failed_at, end);
        source->doubt = reader_doubt(source->reader);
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

bool source_open_member(struct source *source, const struct entry *entry, const struct read_options *options,
                        struct error *error)
{
    struct member member = {0};
    if (!nest_next(source->nest, &member, error)) {
        nest_close(source->nest);
        source->nest = NULL;
    }
    source->member = member.path;
    source->reader = member.reader;
    source->end = entry->end;
    if (member.reader)
        decode_text(source, entry, options);
    source->lookout = member.is_decoded_anyway ? UINT64_MAX : source->lookout;
    return !failed(error);
}

static bool open_stream(struct source *source, const struct entry *entry, const struct read_options *options,
                        struct error *error)
{
    if (source->is_live)
        source->cancel = eventfd(0, EFD_CLOEXEC);
    source->reader = reader_of_descriptor(source->descriptor, source->cancel,
                                          source->is_live ? -1 : (int64_t)source->origin);
    source->end = entry->end;
    if (!options->decompress) {
        decode_text(source, entry, options);
        return true;
    }
    source->nest = nest_open(source->reader, entry->only_if_archive ? entry->path : NULL, options->members);
    return source_open_member(source, entry, options, error);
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

/* Only the shard that has the end of a file looks, and every archive has a NUL. */
static void look_for_archives(struct source *source, const struct entry *entry, struct text head,
                              const struct read_options *options)
{
    if (entry->goes_on || (head.length == source->size && !memchr(head.bytes, '\0', head.length)))
        return;
    int descriptor = fcntl(source->descriptor, F_DUPFD_CLOEXEC, 3);
    if (descriptor < 0)
        error_set(&source->error, "%s", strerror(errno));
    else
        source->nest = nest_open_embedded(reader_of_file(descriptor, source->origin, source->size),
                                          is_program(head), options->members);
}

/* Returns false if the file turns out to need a stream. A size can lie, as under /proc and /sys. */
static bool open_by_position(struct source *source, const struct entry *entry,
                             const struct read_options *options, struct buffer *buffer, size_t first_read)
{
    size_t wanted = (size_t)MIN(source->size, MAX(entry->start ? 0 : first_read, HEAD_BYTES));
    uint8_t *room = buffer_room(buffer, wanted + 1, 0);
    if (!room)
        out_of_memory();
    int cause = 0;
    struct text head = {room, read_at(source->descriptor, room, wanted, wanted + (wanted == source->size),
                                      source->origin, &cause)};
    struct byte_order_mark mark = mark_to_read(head, options);
    if (head.length > source->size || cause == ESPIPE || mark.encoding ||
        (options->decompress && is_packed(head)))
        return false;
    if (head.length < wanted && !cause)
        source->size = head.length;
    source->by_position = true;
    if (options->decompress)
        look_for_archives(source, entry, head, options);
    place_after_mark(source, entry, mark.length);
    source->dropped_mark = mark.length > 0;
    source->preloaded = mark.length || entry->start ? 0 : head.length;
    if (!entry->only_if_archive)
        note_head(source, entry, text_after(head, mark.length), options);
    else if (cause)
        error_set(&source->error, "%s", strerror(cause));
    if (options->hints.enabled && source->size > HEAD_BYTES && !source->hint &&
        !memchr(head.bytes, '\0', TAIL_BYTES)) {
        uint8_t tail[TAIL_BYTES];
        size_t got = read_at(source->descriptor, tail, sizeof tail, sizeof tail,
                             source->origin + source->size - sizeof tail, &cause);
        source->hint = hint_for_tail((struct text){tail, got}, &options->hints);
    }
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

static bool open_image(struct source *source, const struct entry *entry, const struct read_options *options,
                       struct buffer *buffer, struct error *error)
{
    struct error ignored = {0}; /* it is met again by the chunk that has that place */
    uint8_t *room = buffer_room(buffer, HEAD_BYTES, 0);
    if (!room)
        out_of_memory();
    if (options->encoding)
        return FAIL(
            error,
            "an image cannot be decoded as text; with --offsets, --encoding spells the patterns instead");
    source->size = source->disk->size;
    source->warning = source->disk->warning;
    source->by_position = true;
    source->is_sparse = source->disk->end_of_run != NULL;
    place_after_mark(source, entry, 0);
    size_t got = source->size ? source->disk->read(source->disk, room, (size_t)MIN(source->size, HEAD_BYTES),
                                                   0, &ignored)
                              : 0;
    source->is_binary = options->detects_binary && memchr(room, '\0', got);
    return source->is_open = true;
}

static bool open_content(struct source *source, const struct entry *entry, const struct read_options *options,
                         struct buffer *buffer, size_t first_read, struct error *error)
{
    source->disk = entry->may_be_image && entry->path && !source->is_live
                       ? disk_open(entry->path, entry->parent_folders, error)
                       : NULL;
    if (source->disk || failed(error))
        return source->disk && open_image(source, entry, options, buffer, error);
    if (source->size > 0 && source->size != UINT64_MAX && !options->encoding &&
        open_by_position(source, entry, options, buffer, first_read))
        return true;
    return open_stream(source, entry, options, error);
}

bool source_open(struct source *source, const struct entry *entry, const struct read_options *options,
                 struct buffer *buffer, size_t first_read, struct error *error)
{
    *source = CLOSED_SOURCE;
    struct stat status;
    source->descriptor =
        entry->path ? open_path(entry->path, O_RDONLY) : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    if (source->descriptor < 0 || fstat(source->descriptor, &status) != 0)
        return FAIL(error, "%s", strerror(errno));
    if (options->output && status.st_dev == options->output->st_dev &&
        status.st_ino == options->output->st_ino)
        return FAIL(error, "input file is also the output");
    find_extent(source, &status, !entry->path);
    if (!open_content(source, entry, options, buffer, first_read, error))
        return false;
    bool may_be_disk = (entry->may_be_image || options->terminator < 0) && source->size >= SMALLEST_DISK;
    if (source->by_position && (options->locates || may_be_disk)) {
        source->own_disk =
            source->disk ? NULL : disk_of_descriptor(source->descriptor, source->origin, source->size);
        struct disk *disk = source->disk ? source->disk : source->own_disk;
        source->locator = options->locates ? locator_create(disk) : NULL;
        opaque_divide(&source->opaque, options->hints.enabled ? find_volumes(disk) : (struct volumes){0});
        warn_of_encryption(disk, source->opaque.volumes, &source->warning);
    }
    return true;
}

uint64_t source_end_of_run(const struct source *source, uint64_t offset, bool is_hole)
{
    if (source->disk)
        return source->disk->end_of_run(source->disk, offset, is_hole);
    return end_of_file_run(source->descriptor, source->origin + offset,
                           source->origin + MAX(source->size, offset), is_hole) -
           source->origin;
}

void source_close(struct source *source)
{
    locator_free(source->locator);
    if (source->disk)
        source->disk->close(source->disk);
    free(source->own_disk);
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
