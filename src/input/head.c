#include "input/head.h"

#include "input/volume/partitions.h"

enum {
    HEAD_PATIENCE = 10, /* milliseconds to wait for more of a live stream's head, once a line has come */
    HEAD_WAITS = 8,
};

void note_head(struct source *source, const struct entry *entry, struct text head,
               const struct read_options *options)
{
    size_t seen =
        MIN(head.length,
            source->is_live && !source->member && !source->reader->below ? LIVE_HEAD_BYTES : HEAD_BYTES);
    source->is_binary = options->detects_binary && memchr(head.bytes, '\0', seen);
    head.length = MIN(head.length, HEAD_BYTES);
    if (options->hints.enabled && source->view != VIEW_ARCHIVE)
        source->hint = hint_for_input(head, source->member ? source->member : entry->path, &options->hints);
    if (options->hints.enabled && options->hints.opens_disk_files && !source->hint && is_disk_head(head) &&
        (source->member || !source->by_position))
        source->hint = "it looks like a disk, and was searched as bytes; --image-files opens only one that "
                       "is named as a file";
    if (entry->may_be_image && !source->is_remnant && recognise_image(head, NULL) != IMAGE_NONE)
        error_set(&source->error, "this is an image, and --image can open only one that is named as a file; "
                                  "its bytes were searched as they are");
    source->is_open = true;
}

struct byte_order_mark mark_to_read(struct text head, const struct read_options *options)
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

void decode_text(struct source *source, const struct entry *entry, const struct read_options *options)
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
