/* The format of `lz4 -l` and of Linux kernels: a magic number, and then blocks that each follow their size.
 * liblz4 decodes only a whole block, so each is gathered first. */
#include "input/codec/codec.h"

#if __has_include(<lz4.h>)
#include <lz4.h>

#define FUNCTIONS(X) X(LZ4_decompress_safe)

enum { MAGIC = 0x184c2102, SIZE_BYTES = 4, DECODED_BLOCK = 8 << 20 };

struct state {
    FUNCTIONS(FUNCTION_POINTER)
    struct bytes block, decoded; /* the block has its size in front */
    size_t given;
};

/* Returns whether the block has that many bytes now. */
static bool gather(struct state *state, struct codec_step *step, size_t wanted)
{
    size_t taken = MIN(step->in.length, wanted - MIN(wanted, state->block.count));
    bytes_append(&state->block, step->in.bytes, taken);
    step->in = text_after(step->in, taken);
    return state->block.count >= wanted;
}

static enum codec_status decode_block(struct state *state, struct codec_step *step, struct error *error)
{
    if (!gather(state, step, SIZE_BYTES))
        return CODEC_GOING;
    uint64_t size = little_endian(state->block.items, SIZE_BYTES);
    int made = size == MAGIC || size == 0 ? 0 : -1;
    state->decoded.count = state->given = 0;
    if (made < 0 && size <= LZ4_COMPRESSBOUND(DECODED_BLOCK)) {
        if (!gather(state, step, SIZE_BYTES + size))
            return CODEC_GOING;
        made = state->LZ4_decompress_safe((const char *)state->block.items + SIZE_BYTES,
                                          (char *)bytes_room(&state->decoded, DECODED_BLOCK), (int)size,
                                          DECODED_BLOCK);
    }
    state->block.count = 0;
    state->decoded.count = (size_t)MAX(made, 0);
    if (made < 0)
        error_set(error, "invalid block");
    return made < 0 ? CODEC_FAILED : CODEC_FINISHED;
}

static enum codec_status step_legacy(void *opaque, struct codec_step *step, struct error *error)
{
    struct state *state = opaque;
    enum codec_status status =
        state->given < state->decoded.count ? CODEC_FINISHED : decode_block(state, step, error);
    size_t count = MIN(step->room, state->decoded.count - state->given);
    if (count > 0)
        memcpy(step->out, state->decoded.items + state->given, count);
    codec_advance(step, step->in.length, step->room - count);
    state->given += count;
    return state->given < state->decoded.count ? CODEC_GOING : status;
}

static void release(void *opaque)
{
    struct state *state = opaque;
    free(state->block.items);
    free(state->decoded.items);
}

#define OWN_SYMBOL(function) SYMBOL(struct state, function)
static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};

const struct codec legacy_lz4_codec = {.library = "liblz4.so.1",
                                       .package = "liblz4-1",
                                       .symbols = symbols,
                                       .symbol_count = COUNT_OF(symbols),
                                       .state_size = sizeof(struct state),
                                       .step = step_legacy,
                                       .release = release,
                                       .finishes_blocks = true};
#else
const struct codec legacy_lz4_codec = {.package = "liblz4-1"};
#endif
