#include "input/head.h"

#include "input/event/fields.h"
#include "input/log/journal.h"
#include "input/log/json_events.h"
#include "input/log/json_scan.h"

enum {
    HEAD_PATIENCE = 10, /* milliseconds to wait for more of a live stream's head, once a line has come */
    HEAD_WAITS = 8,
};

/* Under --image-files, an image of a format that is read has had its error by now. */
static void refuse_image(struct node *node, struct text head)
{
    const struct format *image = recognise_format(head, FORMAT_IMAGE);
    struct error error;
    if (!image || node->is_recovered ||
        (node->options->opens_disks && !node_command(node) && (image->open || node->is_probed)))
        return;
    if (node_command(node))
        (void)REFUSE(&error, REASON_UNSUPPORTED,
                     "the command of --pre printed an image, whose bytes were searched as they are");
    else if (image->open)
        (void)REFUSE(&error, REASON_OPAQUE,
                     "this is an image, and --image can open only one that is named as a file; "
                     "--image-files opens any. "
                     "Its bytes were searched as they are");
    else
        (void)REFUSE(
            &error, reason_for_unread(image),
            "this %s image is of a format that is not supported, and its bytes were searched as they are",
            image->name);
    node_add_note(node, SEVERITY_ERROR, error.reason, error.message);
}

enum { JOURNAL_SAMPLE = 2 << 10 }; /* bytes of JSON that is to be split; most entries are shorter */

static bool starts_as_journal(struct text head)
{
    const uint8_t *newline = memchr(head.bytes, '\n', head.length);
    head.length = newline ? (size_t)(newline - head.bytes) : head.length;
    return starts_with(head, "{", 1) && has_journal_sign(head);
}

void note_head(struct source *source, struct text head, const struct read_options *options)
{
    struct node *node = source->node;
    size_t seen =
        MIN(head.length,
            source->is_live && !node->member && !source->reader->below ? LIVE_HEAD_BYTES : HEAD_BYTES);
    source->is_binary = options->detects_binary && memchr(head.bytes, '\0', seen);
    head.length = MIN(head.length, HEAD_BYTES);
    source->is_journal = options->reads_events && starts_as_journal((struct text){head.bytes, seen});
    bool takes_hint = options->hints.enabled && node->kind != NODE_STORED_ARCHIVE && !node->is_decoded_too;
    enum reason reason = REASON_OPAQUE;
    const char *hint = takes_hint ? hint_for_input(node, head, &options->hints, &reason) : NULL;
    reason = hint ? reason : REASON_UNSUPPORTED; /* no option helps with the two below */
    if (takes_hint && !hint && options->open.opens_disks && (node->parent || !source->by_position) &&
        is_disk_head(head))
        hint =
            "it looks like a disk, and was searched as bytes, because no file system on it could be opened";
    if (takes_hint && !hint && node_command(node) && is_packed(head))
        hint = "the command of --pre printed compressed data or an archive, which is not opened";
    if (hint)
        node_add_note(node, SEVERITY_HINT, reason, hint);
    if (options->open.opens_images)
        refuse_image(node, head);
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

bool is_log_to_convert(struct text head, const struct read_options *options)
{
    if (!options->reads_events)
        return false;
    const struct format *log = recognise_format(head, FORMAT_LOG);
    struct text text = text_after((struct text){head.bytes, MIN(head.length, HEAD_BYTES)},
                                  mark_to_read(head, options).length);
    return log || !needs_no_splitting(text, head.length < HEAD_BYTES);
}

static void stack_decoder(struct source *source, const struct read_options *options)
{
    if (options->encoding) {
        source->reader = reader_of_encoded(source->reader, options->encoding);
    } else if (options->reads_marks) {
        struct byte_order_mark mark =
            mark_to_read(options->reads_events ? peek_format(source->reader, false)
                                               : peek_head(source->reader, options->terminator),
                         options);
        reader_skip(source->reader, mark.length);
        source->dropped_mark = mark.length > 0 && !mark.encoding;
        if (mark.encoding)
            source->reader = reader_of_encoded(source->reader, mark.encoding);
    }
}

/* A log whose header is damaged is told by what follows, so this looks further into what is no text. */
static const struct format *recognise_log(struct reader *reader, const struct read_options *options)
{
    struct text head = peek_format(reader, false);
    const struct format *log = recognise_format(head, FORMAT_LOG);
    if (log || !memchr(head.bytes, '\0', MIN(head.length, SHORT_HEAD)))
        return log;
    return recognise_format(peek_head(reader, options->terminator), FORMAT_LOG);
}

/* A log of a format is bytes, and JSON is text, which may need decoding first. Returns whether the source is
 * converted. */
static bool stack_reader_of_events(struct source *source, const struct read_options *options)
{
    const struct format *log = recognise_log(source->reader, options);
    if (!log)
        stack_decoder(source, options);
    if (!log && judge_json_start(reader_peek(source->reader, 1)) == IS_NO_JSON)
        return false;
    struct text start = reader_peek(source->reader, 0);
    source->is_journal =
        log ? log->read_events == reader_of_journal
            : has_journal_sign((struct text){start.bytes, MIN(start.length, JOURNAL_SAMPLE)});
    source->reader = (log ? log->read_events : reader_of_json_events)(source->reader);
    source->is_sparse = source->dropped_mark = false;
    return log || is_splitting_json(source->reader);
}

void decode_text(struct source *source, const struct read_options *options)
{
    source->is_sparse = source->reader->pass_hole != NULL;
    source->is_undecoded = source->reader->is_undecoded;
    bool is_converted = options->reads_events && stack_reader_of_events(source, options);
    if (!options->reads_events)
        stack_decoder(source, options);
    /* To look ahead in a pipe could mean waiting for ever, but the rest of an archive is read in any case. */
    source->lookout = source->node->member || (source->reader->below && !source->is_live) ? LOOKOUT : 0;
    if (is_converted) { /* so it is not binary, and needs no other hint */
        const char *hint = options->hints.enabled && options->hints.needs_split_events && !source->is_live
                               ? hint_for_events(peek_head(source->reader, options->terminator))
                               : NULL;
        if (hint)
            node_add_note(source->node, SEVERITY_HINT, REASON_OPAQUE, hint);
        source->is_open = true;
        return;
    }
    bool may_wait = options->detects_binary || (options->hints.enabled && !source->is_live);
    note_head(source,
              may_wait ? peek_head(source->reader, options->terminator) : reader_peek(source->reader, 1),
              options);
}
