#include "input/source.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "input/descriptor.h"
#include "input/encoding.h"
#include "input/positioned.h"

enum {
    HEAD_PATIENCE = 10, /* milliseconds to wait for more of a live stream's head, once a line has come */
    HEAD_WAITS = 8,
    SMALLEST_SPARSE = 1 << 20,
};

static void note_head(struct source *source, struct text head, const struct read_options *options,
                      bool is_named)
{
    head.length = MIN(head.length, HEAD_BYTES);
    source->is_binary = options->detects_binary && memchr(head.bytes, '\0', head.length);
    if (options->hints.enabled && is_named)
        source->hint = hint_for_input(head, &options->hints);
    source->is_open = true;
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

static void decode_text(struct source *source, const struct read_options *options, bool is_named)
{
    if (options->encoding) {
        source->reader = reader_of_encoded(source->reader, options->encoding);
    } else if (options->reads_marks) {
        struct byte_order_mark mark = find_byte_order_mark(peek_head(source->reader, options->terminator));
        reader_skip(source->reader, mark.length);
        if (mark.encoding)
            source->reader = reader_of_encoded(source->reader, mark.encoding);
    }
    struct text head = text_of("");
    if (options->detects_binary || (options->hints.enabled && !source->is_live))
        head = peek_head(source->reader, options->terminator);
    note_head(source, head, options, is_named);
}

void source_hand_over(struct source *member, struct source *next)
{
    *next = CLOSED_SOURCE;
    next->nest = member->nest;
    next->descriptor = member->descriptor;
    next->cancel = member->cancel;
    next->is_live = member->is_live;
    member->nest = NULL;
    member->descriptor = member->cancel = -1;
    source_close(member);
}

bool source_open_member(struct source *source, const struct read_options *options, struct error *error)
{
    struct member member = {0};
    if (!nest_next(source->nest, options->members, &member, error)) {
        nest_close(source->nest);
        source->nest = NULL;
    }
    source->member = member.path;
    source->reader = member.reader;
    if (member.reader)
        decode_text(source, options, false);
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
    unsigned layers = 0;
    enum format format = FORMAT_PLAIN;
    if (options->decompress && !unpack_layers(&source->reader, &layers, &format, error))
        return false;
    if (format != FORMAT_PLAIN) {
        source->nest = nest_open(source->reader, format, layers);
        source->reader = NULL;
        return source_open_member(source, options, error);
    }
    if (!entry->only_if_archive || (layers > 0 && !packed_name_is_excluded(options->members, entry->path)))
        decode_text(source, options, entry->is_named && entry->path);
    return true;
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
    struct byte_order_mark mark =
        options->reads_marks ? find_byte_order_mark(head) : (struct byte_order_mark){0};
    if (head.length > source->size || cause == ESPIPE || mark.encoding ||
        (options->decompress && is_packed(head)))
        return false;
    if (head.length < wanted && !cause)
        source->size = head.length;
    source->origin += mark.length;
    source->next = MAX(entry->start, mark.length) - mark.length;
    source->end = MAX(MIN(entry->end, source->size), mark.length) - mark.length;
    source->size -= mark.length;
    source->preloaded = mark.length || entry->start ? 0 : head.length;
    if (!entry->only_if_archive)
        note_head(source, (struct text){head.bytes + mark.length, head.length - mark.length}, options,
                  entry->is_named && entry->path);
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
    if (source->size > 0 && source->size != UINT64_MAX && !options->encoding &&
        open_by_position(source, entry, options, buffer, first_read))
        return true;
    return open_stream(source, entry, options, error);
}

void source_close(struct source *source)
{
    reader_close(source->reader);
    nest_close(source->nest);
    if (source->descriptor >= 0)
        close(source->descriptor);
    if (source->cancel >= 0)
        close(source->cancel);
    source->reader = NULL;
    source->nest = NULL;
    source->descriptor = source->cancel = -1;
}
