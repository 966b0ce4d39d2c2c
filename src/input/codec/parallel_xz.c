/* xz blocks, by liblzma's own threads. It has had those since 5.4. One file has them at a time. */
#include "input/codec/parallel.h"

#if __has_include(<lzma.h>)
#include <lzma.h>
#endif

#if LZMA_VERSION >= 50040002
#include <stdatomic.h>

#define FUNCTIONS(X) X(lzma_stream_decoder_mt) X(lzma_code) X(lzma_end)
#define OWN_SYMBOL(function) SYMBOL(struct xz_threads, function)

enum { MEMORY_A_THREAD = 96 << 20, MOST_MEMORY = 448 << 20 };

struct xz_threads {
    struct parallel_decoder base;
    FUNCTIONS(FUNCTION_POINTER)
    struct reader *below;
    lzma_stream stream;
    bool is_in_frame, has_failed;
    uint64_t pulled;
};

static atomic_flag is_taken = ATOMIC_FLAG_INIT;

static bool start_frame(struct xz_threads *own)
{
    lzma_mt options = {.threads = decoding_threads(),
                       .memlimit_threading = MIN((uint64_t)decoding_threads() * MEMORY_A_THREAD, MOST_MEMORY),
                       .memlimit_stop = UINT64_MAX};
    return own->is_in_frame = reader_skip_padding(own->below) &&
                              own->lzma_stream_decoder_mt(&own->stream, &options) == LZMA_OK;
}

static size_t pull_xz(struct parallel_decoder *base, uint8_t *to, size_t size)
{
    struct xz_threads *own = (struct xz_threads *)base;
    lzma_stream *stream = &own->stream;
    size_t count = 0;
    while (count == 0 && !own->has_failed && (own->is_in_frame || start_frame(own))) {
        struct text ahead = reader_peek(own->below, 1);
        stream->next_in = ahead.bytes;
        stream->avail_in = ahead.length;
        stream->next_out = to;
        stream->avail_out = size;
        lzma_ret status = own->lzma_code(stream, ahead.length > 0 ? LZMA_RUN : LZMA_FINISH);
        reader_skip(own->below, ahead.length - stream->avail_in);
        own->has_failed = status != LZMA_OK && status != LZMA_STREAM_END;
        own->is_in_frame = status != LZMA_STREAM_END;
        count = own->has_failed ? 0 : size - stream->avail_out;
        own->pulled += count;
        if (!own->is_in_frame)
            base->resume = (struct frame_start){reader_offset(own->below), own->pulled};
    }
    return count;
}

static void close_xz(struct parallel_decoder *base)
{
    struct xz_threads *own = (struct xz_threads *)base;
    own->lzma_end(&own->stream);
    free(own);
    atomic_flag_clear(&is_taken);
}

struct parallel_decoder *xz_threads_open(struct reader *below)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct error ignored;
    if (decoding_threads() < 2 || atomic_flag_test_and_set(&is_taken))
        return NULL;
    struct xz_threads *own = allocate(1, sizeof *own);
    *own = (struct xz_threads){{pull_xz, close_xz, {reader_offset(below), 0}}, .below = below};
    if (load_library("liblzma.so.5", symbols, COUNT_OF(symbols), own, &ignored))
        return &own->base;
    free(own);
    atomic_flag_clear(&is_taken);
    return NULL;
}
#else
struct parallel_decoder *xz_threads_open(struct reader *below)
{
    (void)below;
    return NULL;
}
#endif
