/* lzop's format: a header, blocks that each follow their sizes and checksums, and a size of zero. Numbers
 * have their highest byte first. liblzo2 decodes only a whole block, so the header and each block are
 * gathered first. libarchive reads this format too, but as distributions build it, by running the lzop
 * program. */
#include "input/codec/codec.h"

#if __has_include(<lzo/lzo1x.h>)
#include <lzo/lzo1x.h>

#define FUNCTIONS(X) X(lzo1x_decompress_safe) X(lzo_adler32) X(lzo_crc32)

#define MAGIC "\x89LZO\0\r\n\x1a\n"

enum {
    MAGIC_LENGTH = sizeof MAGIC - 1,
    WORD = 4,
    LONGER_HEADER_VERSION = 0x940,
    LAST_LZO1X_METHOD = 3,
    LAST_FILTER = 16,
    LARGEST_BLOCK = 64 << 20, /* lzop's own limit */
};

enum flag {
    ADLER_OF_TEXT = 0x1,
    ADLER_OF_STORED = 0x2,
    HAS_EXTRA_FIELD = 0x40,
    CRC_OF_TEXT = 0x100,
    CRC_OF_STORED = 0x200,
    HAS_FILTER = 0x800,
    CRC_OF_HEADER = 0x1000,
};

/* Reads fields from the start of a record. Past the end it gives zeros, and `at` says how much is needed. */
struct cursor {
    struct text text;
    size_t at;
};

struct header {
    uint32_t method, flags, filter, checksum;
    struct span name; /* the checksum covers all from the magic to its end */
};

struct block {
    uint32_t size, adler_of_text, crc_of_text, adler_of_stored, crc_of_stored;
    struct span stored;
};

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    struct bytes record, decoded;
    size_t given;
    struct header header;
    bool has_header;
};

static uint32_t take(struct cursor *cursor, size_t size)
{
    uint32_t number = 0;
    for (size_t i = 0; cursor->at + size <= cursor->text.length && i < size; i++)
        number = number << 8 | cursor->text.bytes[cursor->at + i];
    cursor->at += size;
    return number;
}

static struct span take_span(struct cursor *cursor, size_t size)
{
    cursor->at += size;
    return (struct span){cursor->at - size, cursor->at};
}

static struct header take_header(struct cursor *cursor)
{
    struct header header;
    take_span(cursor, MAGIC_LENGTH);
    bool is_longer = take(cursor, 2) >= LONGER_HEADER_VERSION;
    take_span(cursor, is_longer ? 4 : 2); /* more versions */
    header.method = take(cursor, 1);
    take_span(cursor, is_longer); /* the level */
    header.flags = take(cursor, WORD);
    header.filter = take(cursor, header.flags & HAS_FILTER ? WORD : 0);
    take_span(cursor, is_longer ? 3 * WORD : 2 * WORD); /* the mode and the time */
    header.name = take_span(cursor, take(cursor, 1));
    header.checksum = take(cursor, WORD);
    return header;
}

/* A block that did not shrink is stored as it is, and has only the checksums of its text. */
static struct block take_block(struct cursor *cursor, uint32_t flags)
{
    struct block block = {.size = take(cursor, WORD)};
    if (block.size == 0)
        return block;
    uint32_t stored = take(cursor, WORD);
    bool has_shrunk = stored > 0 && stored < block.size;
    block.adler_of_text = take(cursor, flags & ADLER_OF_TEXT ? WORD : 0);
    block.crc_of_text = take(cursor, flags & CRC_OF_TEXT ? WORD : 0);
    block.adler_of_stored = take(cursor, flags & ADLER_OF_STORED && has_shrunk ? WORD : 0);
    block.crc_of_stored = take(cursor, flags & CRC_OF_STORED && has_shrunk ? WORD : 0);
    block.stored = take_span(cursor, stored);
    return block;
}

static uint32_t checksum(const struct state *state, struct text text, bool is_crc)
{
    return is_crc ? state->lzo_crc32(0, text.bytes, text.length)
                  : state->lzo_adler32(1, text.bytes, text.length);
}

static bool check_header(const struct state *state, struct text record, struct error *error)
{
    const struct header *header = &state->header;
    if (checksum(state, text_in(record, (struct span){MAGIC_LENGTH, header->name.end}),
                 header->flags & CRC_OF_HEADER) != header->checksum)
        return FAIL(error, "incorrect header checksum");
    if (header->method == 0 || header->method > LAST_LZO1X_METHOD || header->filter > LAST_FILTER ||
        header->flags & HAS_EXTRA_FIELD)
        return REFUSE(error, REASON_UNSUPPORTED, "unknown method, filter or field");
    return true;
}

/* Filter N stores each byte as its difference from the one N before. */
static bool decode_block(struct state *state, const struct block *block, struct text stored,
                         struct error *error)
{
    uint32_t flags = state->header.flags, filter = state->header.filter;
    state->decoded.count = state->given = 0;
    uint8_t *out = bytes_room(&state->decoded, block->size);
    lzo_uint made = block->size;
    if (stored.length == block->size)
        memcpy(out, stored.bytes, stored.length);
    else if ((flags & ADLER_OF_STORED && checksum(state, stored, false) != block->adler_of_stored) ||
             (flags & CRC_OF_STORED && checksum(state, stored, true) != block->crc_of_stored) ||
             state->lzo1x_decompress_safe(stored.bytes, stored.length, out, &made, NULL) != LZO_E_OK ||
             made != block->size)
        return FAIL(error, "invalid block");
    for (size_t i = filter; filter > 0 && i < made; i++)
        out[i] += out[i - filter];
    struct text text = {out, made};
    if ((flags & ADLER_OF_TEXT && checksum(state, text, false) != block->adler_of_text) ||
        (flags & CRC_OF_TEXT && checksum(state, text, true) != block->crc_of_text))
        return FAIL(error, "incorrect checksum");
    state->decoded.count = made;
    return true;
}

/* Takes in the record if it is whole. Otherwise the cursor stops past its end. */
static enum codec_status take_record(struct state *state, struct cursor *cursor, struct error *error)
{
    struct text record = cursor->text;
    if (!state->has_header) {
        if (record.length > 0 && memcmp(record.bytes, MAGIC, MIN(record.length, MAGIC_LENGTH)) != 0) {
            error_set(error, "incorrect magic");
            return CODEC_FAILED;
        }
        state->header = take_header(cursor);
        state->has_header = cursor->at <= record.length;
        return !state->has_header || check_header(state, record, error) ? CODEC_GOING : CODEC_FAILED;
    }
    struct block block = take_block(cursor, state->header.flags);
    if (block.size > LARGEST_BLOCK || block.stored.end - block.stored.start > block.size) {
        error_set(error, "invalid block size");
        return CODEC_FAILED;
    }
    if (cursor->at > record.length)
        return CODEC_GOING;
    state->has_header = block.size > 0;
    if (block.size == 0)
        return CODEC_FINISHED;
    return decode_block(state, &block, text_in(record, block.stored), error) ? CODEC_GOING : CODEC_FAILED;
}

/* A field that is missing counts as zero, which never makes a record longer. So no byte after it is taken. */
static enum codec_status gather_record(struct state *state, struct codec_step *step, struct error *error)
{
    for (;;) {
        struct cursor cursor = {.text = {state->record.items, state->record.count}};
        enum codec_status status = take_record(state, &cursor, error);
        if (status != CODEC_GOING || cursor.at <= state->record.count) {
            state->record.count = 0;
            return status;
        }
        size_t taken = MIN(step->in.length, cursor.at - state->record.count);
        if (taken == 0)
            return CODEC_GOING;
        bytes_append(&state->record, step->in.bytes, taken);
        step->in = text_after(step->in, taken);
    }
}

static enum codec_status step_lzop(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    enum codec_status status =
        state->given < state->decoded.count ? CODEC_GOING : gather_record(state, step, error);
    size_t count = MIN(step->room, state->decoded.count - state->given);
    if (count > 0)
        memcpy(step->out, state->decoded.items + state->given, count);
    codec_advance(step, step->in.length, step->room - count);
    state->given += count;
    return status;
}

static struct extent find_lzop_name(struct reader *reader)
{
    struct cursor cursor = {0};
    struct header header;
    size_t needed;
    do {
        needed = cursor.at;
        cursor = (struct cursor){.text = reader_peek(reader, needed)};
        header = take_header(&cursor);
    } while (cursor.at > cursor.text.length && cursor.text.length >= needed);
    bool is_whole = cursor.at <= cursor.text.length && starts_with(cursor.text, MAGIC, MAGIC_LENGTH);
    return is_whole ? (struct extent){header.name.start, header.name.end} : (struct extent){0};
}

static void release(void *opaque)
{
    struct state *state = opaque;
    free(state->record.items);
    free(state->decoded.items);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec lzop_codec = {.library = "liblzo2.so.2",
                                 .package = "liblzo2-2",
                                 .symbols = symbols,
                                 .symbol_count = COUNT_OF(symbols),
                                 .state_size = sizeof(struct state),
                                 .step = step_lzop,
                                 .release = release,
                                 .find_metadata = find_lzop_name};
#else
const struct codec lzop_codec = {.package = "liblzo2-2"};
#endif
