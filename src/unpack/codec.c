#include "unpack/codec.h"

#include <inttypes.h>

enum { LARGEST_STEP = 1 << 30 }; /* some libraries count in 32 bits */

struct codec_reader {
    struct reader reader;
    struct decoder decoder;
    enum format format;
    bool between_frames, may_hold_output;
};

bool load_optional_library(const char *library, const char *package, const struct symbol *symbols,
                           size_t count, void *table, struct error *error)
{
    if (!symbols)
        return FAIL(error,
                    "this gpugrep was built without the headers of %s: run `make deps` and build it again",
                    package);
    return load_library(library, symbols, count, table, error) ||
           FAIL(error, "install the package %s to read this (%s)", package, error->message);
}

bool decoder_open(struct decoder *decoder, const struct codec *codec, struct error *error)
{
    *decoder = (struct decoder){codec, allocate(1, codec->state_size)};
    if (load_optional_library(codec->library, codec->package, codec->symbols, codec->symbol_count,
                              decoder->state, error))
        return true;
    free(decoder->state);
    decoder->state = NULL;
    return false;
}

void decoder_close(struct decoder *decoder)
{
    if (decoder->state)
        decoder->codec->release(decoder->state);
    free(decoder->state);
    decoder->state = NULL;
}

bool decode_frame(struct decoder *decoder, struct codec_step *step, struct error *error)
{
    for (size_t before = SIZE_MAX; step->in.length + step->room < before;) {
        before = step->in.length + step->room;
        enum codec_status status = decoder->codec->step(decoder->state, step, error);
        if (status != CODEC_GOING)
            return status == CODEC_FINISHED;
    }
    return FAIL(error, "it is cut short, or too long");
}

static bool has_more_frames(struct codec_reader *own)
{
    struct reader *below = own->reader.below;
    return own->decoder.codec->finishes_blocks ? reader_peek(below, 1).length > 0
                                               : reader_skip_padding(below);
}

static size_t pull_decompressed(struct reader *reader, uint8_t *to, size_t size)
{
    struct codec_reader *own = (struct codec_reader *)reader;
    struct codec_step step = {.out = to, .room = MIN(size, LARGEST_STEP)};
    while (step.out == to && !failed(&reader->error) && (!own->between_frames || has_more_frames(own))) {
        struct text ahead = step.in = reader_peek(reader->below, !own->may_hold_output);
        struct error cause = {0};
        enum codec_status status = own->decoder.codec->step(own->decoder.state, &step, &cause);
        reader_skip(reader->below, ahead.length - step.in.length);
        if (status == CODEC_FAILED)
            error_set(&reader->error, "corrupt %s data near byte %" PRIu64 ": %s", format_name(own->format),
                      reader_offset(reader->below), cause.message);
        else if (status == CODEC_GOING && step.out == to && ahead.length == 0 && !own->may_hold_output)
            error_set(&reader->error, "truncated %s data: it ends at byte %" PRIu64, format_name(own->format),
                      reader_offset(reader->below));
        own->between_frames = status == CODEC_FINISHED;
        own->may_hold_output = step.room == 0 && !own->between_frames;
    }
    return (size_t)(step.out - to);
}

static bool codec_is_ready(struct reader *reader, int milliseconds)
{
    return ((struct codec_reader *)reader)->may_hold_output || reader_is_ready(reader->below, milliseconds);
}

static void release_codec(struct reader *reader)
{
    decoder_close(&((struct codec_reader *)reader)->decoder);
}

struct reader *reader_of_compressed(struct reader *below, enum format format, struct error *error)
{
    static const struct codec *const codecs[] = {
        [FORMAT_GZIP] = &gzip_codec, [FORMAT_ZSTD] = &zstd_codec,
        [FORMAT_XZ] = &xz_codec,     [FORMAT_LZMA] = &lzma_codec,
        [FORMAT_LZIP] = &lzip_codec, [FORMAT_BZIP2] = &bzip2_codec,
        [FORMAT_LZ4] = &lz4_codec,   [FORMAT_LEGACY_LZ4] = &legacy_lz4_codec};
    struct decoder decoder;
    if (!decoder_open(&decoder, codecs[format], error))
        return NULL;
    struct codec_reader *own = allocate(1, sizeof *own);
    *own = (struct codec_reader){{pull_decompressed, codec_is_ready, release_codec, .below = below},
                                 decoder,
                                 format,
                                 .between_frames = false};
    return &own->reader;
}
