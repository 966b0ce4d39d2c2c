/* The three formats of liblzma, which differ only in how a decoder is made. */
#include "input/codec/codec.h"

#if __has_include(<lzma.h>)
#include <lzma.h>

#define FUNCTIONS(X) X(lzma_stream_decoder) X(lzma_alone_decoder) X(lzma_code) X(lzma_end)

enum container_kind { IN_XZ, IN_LZMA, IN_LZIP };

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    lzma_ret (*lzma_lzip_decoder)(lzma_stream *stream, uint64_t memory_limit, uint32_t flags); /* since 5.4 */
    lzma_stream stream;
    bool in_frame;
};

static lzma_ret start_frame(struct state *state, enum container_kind kind)
{
    if (kind == IN_LZMA)
        return state->lzma_alone_decoder(&state->stream, UINT64_MAX);
    return (kind == IN_XZ ? state->lzma_stream_decoder : state->lzma_lzip_decoder)(&state->stream, UINT64_MAX,
                                                                                   0);
}

static enum codec_status step_as(enum container_kind kind, struct state *state, struct codec_step *step,
                                 struct error *error)
{
    lzma_stream *stream = &state->stream;
    if (!state->in_frame && start_frame(state, kind) != LZMA_OK)
        out_of_memory();
    stream->next_in = step->in.bytes;
    stream->avail_in = step->in.length;
    stream->next_out = step->out;
    stream->avail_out = step->room;
    lzma_ret status = state->lzma_code(stream, LZMA_RUN);
    codec_advance(step, stream->avail_in, stream->avail_out);
    state->in_frame = status != LZMA_STREAM_END;
    if (status == LZMA_OK || status == LZMA_BUF_ERROR || status == LZMA_STREAM_END)
        return state->in_frame ? CODEC_GOING : CODEC_FINISHED;
    (void)REFUSE(error,
                 status == LZMA_MEM_ERROR       ? REASON_LIMIT
                 : status == LZMA_OPTIONS_ERROR ? REASON_UNSUPPORTED
                                                : REASON_DAMAGED,
                 status == LZMA_MEM_ERROR ? "its dictionary does not fit in memory"
                                          : "invalid data or check");
    return CODEC_FAILED;
}

static enum codec_status step_xz(void *state, struct codec_step *step, struct error *error)
{
    return step_as(IN_XZ, state, step, error);
}

static enum codec_status step_lzma(void *state, struct codec_step *step, struct error *error)
{
    return step_as(IN_LZMA, state, step, error);
}

static enum codec_status step_lzip(void *state, struct codec_step *step, struct error *error)
{
    return step_as(IN_LZIP, state, step, error);
}

static void release(void *opaque)
{
    struct state *state = opaque;
    state->lzma_end(&state->stream);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL) OWN_SYMBOL(lzma_lzip_decoder)};

#define CODEC(function, count)                                                                               \
    {                                                                                                        \
        .library = "liblzma.so.5", .package = "liblzma5", .symbols = symbols, .symbol_count = (count),       \
        .state_size = sizeof(struct state), .step = (function), .release = release                           \
    }
#else
#define CODEC(function, count)                                                                               \
    {                                                                                                        \
        .package = "liblzma5"                                                                                \
    }
#endif

const struct codec xz_codec = CODEC(step_xz, COUNT_OF(symbols) - 1);
const struct codec lzma_codec = CODEC(step_lzma, COUNT_OF(symbols) - 1);
const struct codec lzip_codec = CODEC(step_lzip, COUNT_OF(symbols));
