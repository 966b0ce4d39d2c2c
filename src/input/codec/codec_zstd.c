#include "input/codec/codec.h"

#if __has_include(<zstd.h>)
#include <zstd.h>
#include <zstd_errors.h>

#define FUNCTIONS(X)                                                                                         \
    X(ZSTD_createDCtx)                                                                                       \
    X(ZSTD_getErrorCode)                                                                                     \
    X(ZSTD_DCtx_setParameter) X(ZSTD_decompressStream) X(ZSTD_isError) X(ZSTD_getErrorName) X(ZSTD_freeDCtx)

enum { LONGEST_WINDOW_BITS = 31 }; /* as zstd --long=31 makes */

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    ZSTD_DCtx *context;
    size_t wanted;
};

static enum reason reason_of(ZSTD_ErrorCode code)
{
    if (code == ZSTD_error_memory_allocation || code == ZSTD_error_frameParameter_windowTooLarge)
        return REASON_LIMIT;
    return code == ZSTD_error_dictionary_wrong ? REASON_UNSUPPORTED : REASON_DAMAGED;
}

static enum codec_status step_zstd(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    if (!state->context) {
        state->context = state->ZSTD_createDCtx();
        if (!state->context)
            out_of_memory();
        state->ZSTD_DCtx_setParameter(state->context, ZSTD_d_windowLogMax, LONGEST_WINDOW_BITS);
    }
    /* A call that fails does not say what it had decoded, so each gets only the block that zstd asks for. */
    ZSTD_inBuffer in = {step->in.bytes, MIN(step->in.length, MAX(state->wanted, 1)), 0};
    ZSTD_outBuffer out = {step->out, step->room, 0};
    state->wanted = state->ZSTD_decompressStream(state->context, &out, &in);
    codec_advance(step, step->in.length - in.pos, out.size - out.pos);
    if (!state->ZSTD_isError(state->wanted))
        return state->wanted == 0 ? CODEC_FINISHED : CODEC_GOING;
    (void)REFUSE(error, reason_of(state->ZSTD_getErrorCode(state->wanted)), "%s",
                 state->ZSTD_getErrorName(state->wanted));
    return CODEC_FAILED;
}

static void release(void *opaque)
{
    struct state *state = opaque;
    state->ZSTD_freeDCtx(state->context);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec zstd_codec = {.library = "libzstd.so.1",
                                 .package = "libzstd1",
                                 .symbols = symbols,
                                 .symbol_count = COUNT_OF(symbols),
                                 .state_size = sizeof(struct state),
                                 .step = step_zstd,
                                 .release = release,
                                 .find_metadata = find_skippable_frame};
#else
const struct codec zstd_codec = {.package = "libzstd1"};
#endif
