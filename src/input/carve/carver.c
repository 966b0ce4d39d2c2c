#include "input/carve/carver.h"

#include <inttypes.h>
#include <stdio.h>

#include "input/carve/stream_headers.h"

enum { LARGEST_STEP = 1 << 30, DRAIN_STEP = 64 << 10, LONGEST_BREAK = 40 };

struct carver {
    struct reader *data;
    const struct simd *simd;
    struct extents places;
    uint64_t origin, zips_end;
    uint64_t next; /* no stream starts before this */
    uint64_t decoded_bytes;

    /* The stream at hand. */
    enum { NO_STREAM, IS_GOING, HAS_ENDED } state;
    struct stream_header header;
    uint64_t start;
    uint8_t magic[8];
    struct decoder decoder;
    uint32_t digits, digit_bits; /* of base64 that are not yet a byte */
    size_t line_length;
};

struct carved_reader {
    struct reader reader;
    struct carver *carver;
};

struct carver *carver_open(struct reader *data, struct extents places, uint64_t origin, uint64_t zips_end,
                           const struct simd *simd)
{
    struct carver *carver = allocate(1, sizeof *carver);
    *carver = (struct carver){data, simd, places, origin, zips_end, .state = NO_STREAM};
    return carver;
}

void carver_close(struct carver *carver)
{
    if (!carver)
        return;
    decoder_close(&carver->decoder);
    free(carver->places.items);
    free(carver);
}

/* What has been read ahead is kept if it can be. */
static struct text peek_at(struct reader *data, uint64_t offset, size_t least)
{
    uint64_t here = reader_offset(data);
    if (offset >= here && offset <= data->pulled)
        reader_skip(data, (size_t)(offset - here));
    else if (reader_seek(data, (int64_t)offset, SEEK_SET) < 0)
        return text_of("");
    return reader_peek(data, least);
}

static size_t decode_compressed(struct carver *carver, uint8_t *to, size_t size)
{
    struct codec_step step = {.out = to, .room = MIN(size, LARGEST_STEP)};
    while (step.out == to && carver->state == IS_GOING) {
        struct error ignored;
        struct text ahead = step.in = reader_peek(carver->data, 1);
        enum codec_status status = carver->decoder.codec->step(carver->decoder.state, &step, &ignored);
        reader_skip(carver->data, ahead.length - step.in.length);
        size_t magic_length = carver->header.magic_length;
        if (status == CODEC_FINISHED)
            carver->next = reader_offset(carver->data);
        if (status == CODEC_FINISHED ? !magic_length || !starts_with(reader_peek(carver->data, magic_length),
                                                                     (char *)carver->magic, magic_length)
                                     : status == CODEC_FAILED || (ahead.length == 0 && step.out == to))
            carver->state = HAS_ENDED;
    }
    return (size_t)(step.out - to);
}

/* The length of a line's end, as it is or as JSON writes it, with the next line's indent; or 0. */
static size_t length_of_break(struct text text)
{
    static const char *const ends[] = {"\n", "\r\n", "\\n", "\\r\\n"};
    size_t length = 0;
    for (size_t i = 0; i < COUNT_OF(ends); i++)
        length = starts_with(text, ends[i], strlen(ends[i])) ? strlen(ends[i]) : length;
    while (length > 0 && length < MIN(text.length, LONGEST_BREAK) &&
           (text.bytes[length] == ' ' || text.bytes[length] == '\t'))
        length++;
    return length;
}

/* A block goes on over the end of a full line. */
static size_t decode_base64(struct carver *carver, uint8_t *to, size_t size)
{
    size_t count = 0;
    while (count < size && carver->state == IS_GOING) {
        struct text ahead = reader_peek(carver->data, LONGEST_BREAK + 1);
        size_t at = 0;
        for (int value; at < ahead.length && count < size && (value = base64_value(ahead.bytes[at])) >= 0;
             at++) {
            carver->digits = carver->digits << 6 | (uint32_t)value;
            if ((carver->digit_bits += 6) >= 8)
                to[count++] = (uint8_t)(carver->digits >> (carver->digit_bits -= 8));
        }
        carver->line_length += at;
        if (at == 0) {
            at = carver->line_length >= SHORTEST_BASE64 ? length_of_break(ahead) : 0;
            carver->state = at > 0 && carver->digit_bits == 0 ? IS_GOING : HAS_ENDED;
            carver->line_length = 0;
        }
        reader_skip(carver->data, at);
        carver->next = reader_offset(carver->data);
    }
    return count;
}

static size_t decode(struct carver *carver, uint8_t *to, size_t size)
{
    return (carver->header.codec ? decode_compressed : decode_base64)(carver, to, size);
}

static size_t pull_carved(struct reader *reader, uint8_t *to, size_t size)
{
    return decode(((struct carved_reader *)reader)->carver, to, size);
}

/* Where the next stream may start must not depend on how much of this one was wanted. */
static void leave_stream(struct carver *carver)
{
    uint8_t dropped[DRAIN_STEP];
    while (carver->state == IS_GOING)
        decode(carver, dropped, sizeof dropped);
    if (carver->state == HAS_ENDED && carver->header.codec)
        carver->decoded_bytes += reader_offset(carver->data) - carver->start;
    decoder_close(&carver->decoder);
    carver->state = NO_STREAM;
}

/* Only base64 can be told at the very end of the data, where it is as if a line had ended. */
static struct stream_header find_at_end(const struct carver *carver, struct text text, struct span starts)
{
    struct bytes copy = {0};
    bytes_append(&copy, text.bytes, text.length);
    bytes_put(&copy, '\n');
    struct stream_header header;
    while ((header = find_stream_header(carver->simd, (struct text){copy.items, copy.count}, starts)).check ==
           HEADER_UNSURE)
        starts.start = header.place + 1;
    free(copy.items);
    return header;
}

static bool find_header(struct carver *carver)
{
    for (size_t i; (i = extents_find(&carver->places, carver->next)) < carver->places.count;) {
        struct extent place = carver->places.items[i];
        uint64_t from = MAX(place.start, carver->next), before = from > 0;
        struct text text = peek_at(carver->data, from - before, STREAM_HEADER_SIGHT + 1);
        struct span starts = {before, (size_t)MIN(text.length, place.end - from + before)};
        if (text.length <= before)
            return false;
        carver->header = text.length <= STREAM_HEADER_SIGHT ? find_at_end(carver, text, starts)
                                                            : find_stream_header(carver->simd, text, starts);
        carver->start = from - before + carver->header.place;
        bool is_true = carver->header.check == HEADER_TRUE;
        carver->next = carver->start + (is_true || carver->start == from);
        if (is_true) {
            memcpy(carver->magic, text.bytes + carver->header.place, carver->header.magic_length);
            return true;
        }
    }
    return false;
}

bool carver_next(struct carver *carver, struct carved *carved, struct error *error)
{
    for (leave_stream(carver); find_header(carver); leave_stream(carver)) {
        const struct stream_header *header = &carver->header;
        if (carver->start >= carver->zips_end && strcmp(header->kind, "zip") == 0)
            continue;
        if (header->codec && !decoder_open(&carver->decoder, header->codec, error))
            return false;
        peek_at(carver->data, carver->start + header->skipped, 0);
        carver->state = IS_GOING;
        carver->line_length = carver->digit_bits = 0;
        struct carved_reader *own = allocate(1, sizeof *own);
        *own = (struct carved_reader){{pull_carved, .below = NULL}, carver};
        snprintf(carved->name, sizeof carved->name, "%s@%" PRIu64, header->kind,
                 carver->origin + carver->start);
        carved->reader = &own->reader;
        if (reader_peek(carved->reader, 1).length > 0)
            return true;
        reader_close(carved->reader, error);
        carver->state = NO_STREAM;
    }
    return false;
}

uint64_t carver_take_count(struct carver *carver)
{
    uint64_t count = carver->decoded_bytes;
    carver->decoded_bytes = 0;
    return count;
}
