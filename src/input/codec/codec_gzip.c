/* gzip through zlib. If ISA-L is installed, zlib reads only each member's header and ISA-L, which is three
 * times as fast, reads the rest. */
#define ZLIB_CONST
#include <zlib.h>

#include "input/codec/codec.h"

#if __has_include(<isa-l/igzip_lib.h>)
#include <isa-l/igzip_lib.h>
#define HAS_ISAL
#define ISAL_FUNCTIONS(X) X(isal_inflate_init) X(isal_inflate)
#endif

#define FUNCTIONS(X) X(inflateInit2_) X(inflate) X(inflateReset) X(inflateEnd)
#define OWN_SYMBOL(function) SYMBOL(struct state, function)

enum { GZIP_WRAPPER = 16, AFTER_HEADER = 128 /* in zlib's data_type */ };

struct state {
    FUNCTIONS(FUNCTION_POINTER)
#ifdef HAS_ISAL
    ISAL_FUNCTIONS(FUNCTION_POINTER)
    struct inflate_state isal;
    size_t read_ahead; /* the first bytes of the next step's input, which ISA-L has already */
#endif
    z_stream zlib;
    bool started, has_isal, has_started_isal, in_body;
    enum { IN_GZIP, IN_ZLIB, IN_NOTHING } wrapper;
};

#ifdef HAS_ISAL
static bool load_isal(struct state *state)
{
    static const struct symbol symbols[] = {ISAL_FUNCTIONS(OWN_SYMBOL)};
    struct error absent;
    return load_library("libisal.so.2", symbols, COUNT_OF(symbols), state, &absent);
}

/* ISA-L takes up to eight bytes more than it has used, and those may lie past the stream's end. So they count
 * as taken only once it has asked for more. */
static enum codec_status step_isal(struct state *state, struct codec_step *step, struct error *error)
{
    struct inflate_state *isal = &state->isal;
    uint32_t check = state->wrapper == IN_NOTHING ? ISAL_DEFLATE
                     : state->wrapper == IN_ZLIB  ? ISAL_ZLIB_NO_HDR_VER
                                                  : ISAL_GZIP_NO_HDR_VER;
    if (!state->has_started_isal || isal->block_state == ISAL_BLOCK_FINISH) {
        state->isal_inflate_init(isal);
        isal->crc_flag = check;
        state->has_started_isal = true;
    }
    struct text fresh = text_after(step->in, state->read_ahead);
    isal->next_in = (uint8_t *)fresh.bytes;
    isal->avail_in = (uint32_t)fresh.length;
    isal->next_out = step->out;
    isal->avail_out = (uint32_t)step->room;
    int status = state->isal_inflate(isal);
    bool has_ended = isal->block_state == ISAL_BLOCK_FINISH;
    size_t unused = has_ended || isal->avail_out == 0
                        ? MIN((size_t)MAX(isal->read_in_length, 0) / 8, step->in.length - isal->avail_in)
                        : 0;
    state->read_ahead = has_ended ? 0 : unused;
    codec_advance(step, isal->avail_in + unused, isal->avail_out);
    if (status < 0) {
        error_set(error, status == ISAL_INCORRECT_CHECKSUM ? "incorrect data check" : "invalid deflate data");
        return CODEC_FAILED;
    }
    state->in_body = !has_ended;
    return state->in_body ? CODEC_GOING : CODEC_FINISHED;
}
#endif

static enum codec_status step_gzip(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    z_stream *zlib = &state->zlib;
    if (!state->started &&
        state->inflateInit2(zlib, state->wrapper == IN_NOTHING
                                      ? -MAX_WBITS
                                      : (state->wrapper == IN_ZLIB ? 0 : GZIP_WRAPPER) + MAX_WBITS) != Z_OK)
        out_of_memory();
#ifdef HAS_ISAL
    if (!state->started)
        state->has_isal = load_isal(state);
#endif
    state->started = true;
#ifdef HAS_ISAL
    if (state->in_body || (state->has_isal && state->wrapper == IN_NOTHING))
        return step_isal(state, step, error);
#endif
    zlib->next_in = step->in.bytes;
    zlib->avail_in = (uInt)step->in.length;
    zlib->next_out = step->out;
    zlib->avail_out = (uInt)step->room;
    int status = state->inflate(zlib, state->has_isal ? Z_BLOCK : Z_NO_FLUSH);
    codec_advance(step, zlib->avail_in, zlib->avail_out);
    if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
        (void)REFUSE(error, status == Z_NEED_DICT ? REASON_UNSUPPORTED : REASON_DAMAGED, "%s",
                     zlib->msg ? zlib->msg : "invalid data");
        return CODEC_FAILED;
    }
    state->in_body = state->has_isal && zlib->data_type & AFTER_HEADER;
    if (status == Z_STREAM_END || state->in_body)
        state->inflateReset(zlib);
    return status == Z_STREAM_END ? CODEC_FINISHED : CODEC_GOING;
}

static enum codec_status step_zlib(void *state, struct codec_step *step, struct error *error)
{
    ((struct state *)state)->wrapper = IN_ZLIB;
    return step_gzip(state, step, error);
}

static enum codec_status step_deflate(void *state, struct codec_step *step, struct error *error)
{
    ((struct state *)state)->wrapper = IN_NOTHING;
    return step_gzip(state, step, error);
}

static void release(void *opaque)
{
    struct state *state = opaque;
    state->inflateEnd(&state->zlib);
}

/* RFC 1952, 2.3. The extra field of BGZF is in each of its many members, and says only how long that is. */
static struct extent find_gzip_metadata(struct reader *reader)
{
    enum { FIXED = 10, HAS_EXTRA = 4, HAS_NAME = 8, HAS_COMMENT = 16, LONGEST_HEADER = 1 << 20 };
    struct text head = reader_peek(reader, FIXED + 8);
    if (head.length < FIXED + 8 || !starts_with(head, "\x1f\x8b\x08", 3) ||
        (head.bytes[3] == HAS_EXTRA && starts_with(text_after(head, FIXED), "\6\0BC\2\0", 6)))
        return (struct extent){0};
    unsigned flags = head.bytes[3];
    size_t end = FIXED + (flags & HAS_EXTRA ? 2 + little_endian(head.bytes + FIXED, 2) : 0);
    for (int strings = !!(flags & HAS_NAME) + !!(flags & HAS_COMMENT);
         strings > 0 && end < LONGEST_HEADER && (head = reader_peek(reader, end + 1)).length > end;)
        strings -= head.bytes[end++] == '\0';
    return (struct extent){FIXED, end};
}

static const struct symbol zlib_symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec gzip_codec = {.library = "libz.so.1",
                                 .package = "zlib1g",
                                 .symbols = zlib_symbols,
                                 .symbol_count = COUNT_OF(zlib_symbols),
                                 .state_size = sizeof(struct state),
                                 .step = step_gzip,
                                 .release = release,
                                 .find_metadata = find_gzip_metadata};

const struct codec zlib_codec = {.library = "libz.so.1",
                                 .package = "zlib1g",
                                 .symbols = zlib_symbols,
                                 .symbol_count = COUNT_OF(zlib_symbols),
                                 .state_size = sizeof(struct state),
                                 .step = step_zlib,
                                 .release = release};

const struct codec deflate_codec = {.library = "libz.so.1",
                                    .package = "zlib1g",
                                    .symbols = zlib_symbols,
                                    .symbol_count = COUNT_OF(zlib_symbols),
                                    .state_size = sizeof(struct state),
                                    .step = step_deflate,
                                    .release = release};
