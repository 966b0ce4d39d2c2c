#include "input/codec/codec.h"

#if __has_include(<bzlib.h>)
#include <bzlib.h>

#define FUNCTIONS(X) X(BZ2_bzDecompressInit) X(BZ2_bzDecompress) X(BZ2_bzDecompressEnd)

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    bz_stream stream;
};

static void release(void *opaque)
{
    struct state *state = opaque;
    state->BZ2_bzDecompressEnd(&state->stream);
}

static enum codec_status step_bzip2(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    bz_stream *stream = &state->stream;
    if (!stream->state && state->BZ2_bzDecompressInit(stream, 0, 0) != BZ_OK)
        out_of_memory();
    stream->next_in = (char *)step->in.bytes;
    stream->avail_in = (unsigned)step->in.length;
    stream->next_out = (char *)step->out;
    stream->avail_out = (unsigned)step->room;
    int status = state->BZ2_bzDecompress(stream);
    codec_advance(step, stream->avail_in, stream->avail_out);
    if (status == BZ_STREAM_END)
        release(state);
    if (status == BZ_OK || status == BZ_STREAM_END)
        return status == BZ_OK ? CODEC_GOING : CODEC_FINISHED;
    (void)REFUSE(error, status == BZ_MEM_ERROR ? REASON_LIMIT : REASON_DAMAGED,
                 status == BZ_MEM_ERROR ? "its block does not fit in memory" : "invalid data or check");
    return CODEC_FAILED;
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec bzip2_codec = {.library = "libbz2.so.1",
                                  .package = "libbz2-1.0",
                                  .symbols = symbols,
                                  .symbol_count = COUNT_OF(symbols),
                                  .state_size = sizeof(struct state),
                                  .step = step_bzip2,
                                  .release = release};
#else
const struct codec bzip2_codec = {.package = "libbz2-1.0"};
#endif
