#include "input/carve/carver.h"

#include <inttypes.h>
#include <stdio.h>

#include "input/archive/zip_encrypted.h"
#include "input/carve/base64.h"
#include "input/carve/quoted_printable.h"
#include "input/encoding.h"

enum {
    LARGEST_STEP = 1 << 30,
    DRAIN_STEP = 64 << 10,
    MOST_IDLE_ZEROS = 1 << 20, /* zstd takes zeros for empty blocks, and would read through any hole */

    /* The budget for bytes that are decoded again. */
    ALWAYS_REPEATED = 2 << 20,
    REPEATS_OF_INPUT = 4,
};

struct carver {
    struct container container;
    struct node *node;
    struct carving carving;
    struct window window;
    uint64_t next;       /* no header starts before this */
    uint64_t failed_end; /* the furthest that a failed stream has been decoded */
    size_t likeliest_password;

    /* The stream at hand. */
    enum { NO_STREAM, COMPRESSED, BASE64, QUOTED_PRINTABLE } kind;
    struct stream_header header;
    uint64_t start;
    bool has_ended;

    struct decoder decoder;
    uint8_t magic[8];
    uint64_t idle_zeros;
    struct base64_run run;
    const char *wide_encoding; /* in which the base64 is to be given once more; or NULL */
    struct quoted_printable_decoder quoted_printable;
};

struct carved_reader {
    struct reader reader;
    struct carver *carver;
};

static bool is_zeros(struct text text)
{
    return text.length > 0 && text.bytes[0] == 0 && is_one_run(text);
}

static bool has_next_frame(struct carver *carver)
{
    size_t length = carver->header.magic_length;
    return length > 0 && starts_with(window_peek(&carver->window, length), (char *)carver->magic, length);
}

static size_t decode_compressed(struct carver *carver, uint8_t *to, size_t size)
{
    struct codec_step step = {.out = to, .room = MIN(size, LARGEST_STEP)};
    while (step.out == to && !carver->has_ended) {
        struct error ignored;
        struct text taken = step.in = window_peek(&carver->window, 1);
        bool is_at_end = taken.length == 0;
        enum codec_status status = carver->decoder.codec->step(carver->decoder.state, &step, &ignored);
        carver->window.offset += taken.length -= step.in.length;
        carver->idle_zeros = step.out == to && is_zeros(taken) ? carver->idle_zeros + taken.length : 0;
        if (status == CODEC_FINISHED) {
            carver->next = carver->window.offset;
            carver->has_ended = !has_next_frame(carver);
        } else {
            carver->has_ended = status == CODEC_FAILED || (is_at_end && step.out == to) ||
                                carver->idle_zeros > MOST_IDLE_ZEROS;
        }
    }
    return (size_t)(step.out - to);
}

static size_t decode(struct carver *carver, uint8_t *to, size_t size)
{
    switch (carver->kind) {
    case COMPRESSED:
        return decode_compressed(carver, to, size);
    case BASE64:
        return base64_decode(&carver->run, &carver->window, to, size);
    case QUOTED_PRINTABLE:
        return quoted_printable_decode(&carver->quoted_printable, &carver->window, to, size);
    default:
        return 0;
    }
}

static size_t pull_carved(struct reader *reader, uint8_t *to, size_t size)
{
    return decode(((struct carved_reader *)reader)->carver, to, size);
}

static void count_compressed(struct carver *carver)
{
    struct carve_totals *totals = carver->carving.totals;
    uint64_t end = MIN(carver->window.offset, carver->carving.data->size);
    uint64_t from = MIN(carver->start + carver->header.skipped, end);
    totals->decoded_bytes += end - carver->start;
    totals->repeated_bytes += MAX(MIN(end, carver->failed_end), from) - from;
    if (carver->next < end)
        carver->failed_end = MAX(carver->failed_end, end);
}

/* Where the next stream may start must not depend on how much of this one was wanted. Quoted-printable leaves
 * most bytes as they are, so headers are also sought inside it. */
static void leave_stream(struct carver *carver)
{
    uint8_t dropped[DRAIN_STEP];
    while (carver->kind != QUOTED_PRINTABLE && decode(carver, dropped, sizeof dropped) > 0)
        continue;
    if (carver->kind == COMPRESSED)
        count_compressed(carver);
    if (carver->kind == BASE64)
        carver->next = MAX(carver->next, carver->window.offset);
    decoder_close(&carver->decoder);
    carver->kind = NO_STREAM;
}

static bool is_over_budget(const struct carve_totals *totals)
{
    return totals->repeated_bytes > ALWAYS_REPEATED &&
           (totals->repeated_bytes - ALWAYS_REPEATED) / REPEATS_OF_INPUT >
               MAX(totals->largest_input, totals->outermost_bytes);
}

/* Looks at as much of the place as the window has, and moves `next` on. No header starts with a zero. */
static bool find_header_in(struct carver *carver, struct extent place)
{
    struct blob *data = carver->carving.data;
    uint64_t from = MAX(place.start, carver->next), before = from > 0;
    carver->window.offset = from - before;
    struct text text = window_peek(&carver->window, STREAM_HEADER_SIGHT + 1);
    if (text.length <= before) {
        carver->next = place.end;
        return false;
    }
    if (is_zeros(text)) {
        uint64_t end = from - before + text.length;
        carver->next = data->end_of_run && end < data->size ? data->end_of_run(data, end, true) : end;
        return false;
    }
    struct span starts = {.start = before,
                          .end = (size_t)(MIN(text.length - before, place.end - from) + before)};
    carver->header = (text.length <= STREAM_HEADER_SIGHT ? find_last_stream_header : find_stream_header)(
        carver->node->options->carves_with, text, starts);
    carver->start = from - before + carver->header.place;
    bool is_true = carver->header.check == HEADER_TRUE;
    carver->next = carver->start + (is_true || carver->start == from);
    if (is_true)
        memcpy(carver->magic, text.bytes + carver->header.place,
               MIN(carver->header.magic_length, text.length - carver->header.place));
    return is_true;
}

static bool find_header(struct carver *carver)
{
    const struct extents *places = &carver->carving.places;
    for (size_t i; (i = extents_find(places, carver->next)) < places->count;)
        if (find_header_in(carver, places->items[i]) &&
            (carver->start < carver->carving.zips_end || carver->header.format->archive != ARCHIVE_ZIP))
            return true;
    return false;
}

/* A run of base64 is only opened, and its streams are started one by one. Fails if a library is missing. */
static bool open_header(struct carver *carver, struct error *error)
{
    const struct stream_header *header = &carver->header;
    carver->window.offset = carver->start + header->skipped;
    if (header->codec) {
        if (!decoder_open(&carver->decoder, header->codec, error))
            return false;
        carver->kind = COMPRESSED;
        carver->has_ended = false;
        carver->idle_zeros = 0;
    } else if (header->format->check_embedded == check_base64) {
        base64_open_run(&carver->run, &carver->window);
        if (carver->run.starts.count == 0)
            carver->next = MAX(carver->next, carver->window.offset);
    } else {
        carver->kind = QUOTED_PRINTABLE;
        carver->quoted_printable = (struct quoted_printable_decoder){0};
    }
    return true;
}

static struct reader *reader_of_stream(struct carver *carver)
{
    struct carved_reader *own = allocate(1, sizeof *own);
    *own = (struct carved_reader){.reader = {.pull = pull_carved}, .carver = carver};
    return &own->reader;
}

/* What the stream's own header says. */
static struct metadata metadata_of_stream(const struct carver *carver)
{
    enum { AT_GZIP_TIME = 4 };
    struct blob *data = carver->carving.data;
    uint8_t time[4] = {0};
    if (carver->header.format->archive == ARCHIVE_ZIP) {
        struct zip_header header = zip_header_at(data, carver->start);
        return zip_header_metadata(&header);
    }
    if (carver->header.codec == &gzip_codec)
        blob_peek(data, time, sizeof time, carver->start + AT_GZIP_TIME);
    return (struct metadata){.modified = (int64_t)little_endian(time, sizeof time)};
}

static struct node *child_of(struct carver *carver, const char *kind, struct reader *stream)
{
    char name[64];
    snprintf(name, sizeof name, "%s@%" PRIu64, kind, carver->carving.origin + carver->start);
    struct node *child = node_create_member(carver->node, name, name, GLOBS_TAKE_IT);
    child->stream = stream;
    child->metadata = metadata_of_stream(carver);
    child->is_recovered = child->is_carved = true;
    return child;
}

/* NULL if the stream at hand is empty. Text with a byte-order mark is decoded when it is searched. */
static struct node *give_stream(struct carver *carver)
{
    struct reader *stream = reader_of_stream(carver);
    struct text head = reader_peek(stream, 1);
    if (head.length == 0) {
        reader_close(stream, &(struct error){0});
        return NULL;
    }
    if (carver->kind == BASE64 && carver->node->options->decodes_wide_text &&
        !find_byte_order_mark(head).encoding)
        carver->wide_encoding = guess_utf16(head);
    struct node *child = child_of(carver, carver->header.format->name, stream);
    child->is_decoded_too = carver->wide_encoding != NULL;
    return child;
}

static struct node *give_wide_text(struct carver *carver)
{
    const char *encoding = carver->wide_encoding;
    carver->wide_encoding = NULL;
    base64_rewind(&carver->run, &carver->window);
    struct node *child = child_of(carver, "utf16", reader_of_encoded(reader_of_stream(carver), encoding));
    child->is_transcoded = true;
    return child;
}

/* Returns NULL with an error. All that is read to find the member's end counts against the budget. */
static struct reader *open_encrypted(struct carver *carver, struct zip_header *header, struct error *error)
{
    struct blob *whole = carver->carving.data;
    struct extent place = {.start = carver->start + header->length, .end = whole->size};
    if (header->flags & ZIP_HAS_DESCRIPTOR) {
        struct reader *rest = reader_of_slice(whole, place);
        zip_pass_data(rest, header, NULL, error);
        reader_close(rest, &(struct error){0}); /* the search itself meets any fault */
    }
    bool is_whole = header->stored_size <= place.end - place.start;
    place.end = is_whole ? place.start + header->stored_size : place.end;
    struct blob *data = blob_slice(whole, place);
    struct reader *reader = reader_of_encrypted_member(data, header, &carver->node->options->passwords,
                                                       &carver->likeliest_password, error);
    blob_release(data);
    carver->window.offset = place.end;
    carver->next = reader && is_whole ? place.end : carver->next;
    count_compressed(carver);
    return reader;
}

/* Nobody asked for it by name, so with no passwords to try it gets only a hint. */
static struct node *give_encrypted(struct carver *carver)
{
    struct zip_header header = zip_header_at(carver->carving.data, carver->start);
    struct error error = {0};
    if (header.length == 0)
        return NULL;
    struct node *child = child_of(carver, carver->header.format->name, NULL);
    if (carver->node->options->passwords.count == 0)
        node_add_note(child, SEVERITY_HINT, REASON_ENCRYPTED, ZIP_NEEDS_PASSWORD);
    else
        child->stream = open_encrypted(carver, &header, &error);
    if (failed(&error)) /* its bytes cannot be searched as they are, so even damage is told */
        node_add_note(child, error.reason == REASON_DAMAGED ? SEVERITY_WARNING : SEVERITY_ERROR, error.reason,
                      error.message);
    return child;
}

/* Steps over the failed streams that the header lies in. Returns the error, the first time for a file. */
static struct node *refuse_header(struct carver *carver)
{
    struct carve_totals *totals = carver->carving.totals;
    carver->next = carver->failed_end;
    if (totals->has_told_limit)
        return NULL;
    totals->has_told_limit = true;
    return node_of_note(carver->node, SEVERITY_ERROR, REASON_LIMIT,
                        "too many embedded streams start inside damaged ones; not all of them were searched");
}

static struct node *next_stream(struct container *container, struct error *error)
{
    struct carver *carver = (struct carver *)container;
    struct node *child = carver->wide_encoding ? give_wide_text(carver) : NULL;
    while (!child) {
        leave_stream(carver);
        if (base64_next_stream(&carver->run, &carver->window)) {
            carver->kind = BASE64;
            carver->start = carver->window.offset;
        } else if (!find_header(carver)) {
            *error = failed(error) ? *error : carver->window.error;
            return NULL;
        } else if (carver->start < carver->failed_end && is_over_budget(carver->carving.totals)) {
            child = refuse_header(carver);
        } else if (carver->header.is_encrypted) {
            child = give_encrypted(carver);
        } else if (!open_header(carver, error)) {
            return NULL;
        }
        if (carver->kind != NO_STREAM)
            child = give_stream(carver);
    }
    return child;
}

static void close_carver(struct container *container)
{
    struct carver *carver = (struct carver *)container;
    decoder_close(&carver->decoder);
    blob_release(carver->carving.data);
    free(carver->carving.places.items);
    free(carver->window.buffer.items);
    free(carver->run.starts.items);
    free(carver);
}

struct container *carver_open(struct node *node, struct carving carving)
{
    struct carver *carver = allocate(1, sizeof *carver);
    *carver = (struct carver){.container = {.next = next_stream, .close = close_carver, .is_solid = true},
                              .node = node,
                              .carving = carving,
                              .window = {.blob = blob_hold(carving.data)}};
    carving.totals->largest_input = MAX(carving.totals->largest_input, carving.data->size);
    return &carver->container;
}
