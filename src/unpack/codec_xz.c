#include "unpack/codec.h"

#if __has_include(<lzma.h>)
#include <lzma.h>

#define FUNCTIONS(X) X(lzma_stream_decoder) X(lzma_code) X(lzma_end)

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    lzma_stream stream;
    bool in_frame;
};

static enum codec_status step_xz(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    lzma_stream *stream = &state->stream;
    if (!state->in_frame && state->lzma_stream_decoder(stream, UINT64_MAX, 0) != LZMA_OK)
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
    error_set(error,
              status == LZMA_MEM_ERROR ? "its dictionary does not fit in memory" : "invalid data or check");
    return CODEC_FAILED;
}

static void release(void *opaque)
{
    struct state *state = opaque;
    state->lzma_end(&state->stream);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec xz_codec = {"liblzma.so.5",       "liblzma5", symbols, COUNT_OF(symbols),
                               sizeof(struct state), step_xz,    release};
#else
const struct codec xz_codec = {.package = "liblzma5"};
#endif
