#include "input/codec/codec.h"

#if __has_include(<lz4frame.h>)
#include <lz4frame.h>

#define FUNCTIONS(X)                                                                                         \
    X(LZ4F_createDecompressionContext)                                                                       \
    X(LZ4F_decompress) X(LZ4F_isError) X(LZ4F_getErrorName) X(LZ4F_freeDecompressionContext)

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    LZ4F_dctx *context;
};

static enum codec_status step_lz4(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    if (!state->context &&
        state->LZ4F_isError(state->LZ4F_createDecompressionContext(&state->context, LZ4F_VERSION)))
        out_of_memory();
    /* A call that fails does not say what it had decoded, so output that is waiting is fetched by itself. */
    size_t taken = 0, made = step->room;
    size_t status = state->LZ4F_decompress(state->context, step->out, &made, step->in.bytes, &taken, NULL);
    if (made == 0 && !state->LZ4F_isError(status)) {
        taken = MIN(step->in.length, MAX(status, 1));
        made = step->room;
        status = state->LZ4F_decompress(state->context, step->out, &made, step->in.bytes, &taken, NULL);
    }
    codec_advance(step, step->in.length - taken, step->room - made);
    if (!state->LZ4F_isError(status))
        return status == 0 ? CODEC_FINISHED : CODEC_GOING;
    error_set(error, "%s", state->LZ4F_getErrorName(status));
    return CODEC_FAILED;
}

static void release(void *opaque)
{
    struct state *state = opaque;
    state->LZ4F_freeDecompressionContext(state->context);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec lz4_codec = {.library = "liblz4.so.1",
                                .package = "liblz4-1",
                                .symbols = symbols,
                                .symbol_count = COUNT_OF(symbols),
                                .state_size = sizeof(struct state),
                                .step = step_lz4,
                                .release = release,
                                .find_metadata = find_skippable_frame};
#else
const struct codec lz4_codec = {.package = "liblz4-1"};
#endif
