#include "input/codec/compressed.h"

#include <inttypes.h>
#include <stdio.h>

#include "input/codec/parallel.h"

enum { LARGEST_STEP = 1 << 30 }; /* some libraries count in 32 bits */

struct codec_reader {
    struct reader reader;
    struct decoder decoder;
    enum format format;
    uint64_t start;
    bool between_frames, may_hold_output;
    bool is_bgzf, frame_has_text;
    struct parallel_decoder *parallel; /* NULL once it has given up */
};

static bool has_more_frames(struct codec_reader *own)
{
    struct reader *below = own->reader.below;
    return own->decoder.codec->finishes_blocks ? reader_peek(below, 1).length > 0
                                               : reader_skip_padding(below);
}

/* BGZF is many small gzip members, and ends with an empty one so that a cut between two can be seen. */
static bool is_bgzf(struct text head)
{
    return starts_with(head, "\x1f\x8b\x08\x04", 4) && starts_with(text_after(head, 12), "BC\2\0", 4);
}

static void check_bgzf_end(struct codec_reader *own)
{
    struct reader *below = own->reader.below;
    bool is_cut = own->frame_has_text;
    if (below->seek && reader_seek(below, -4, SEEK_END) >= 0) { /* the threads may have had the last member */
        is_cut = !starts_with(reader_peek(below, 4), "\0\0\0\0", 4);
        reader_drain(below);
    }
    if (is_cut)
        own->reader.doubt = "warning: it is BGZF and lacks the end mark, so it may have been cut short";
}

static size_t pull_serially(struct reader *reader, uint8_t *to, size_t size)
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
        own->frame_has_text = (own->frame_has_text && !own->between_frames) || step.out > to;
        own->between_frames = status == CODEC_FINISHED;
        own->may_hold_output = step.room == 0 && !own->between_frames;
    }
    return (size_t)(step.out - to);
}

/* Goes back to the last whole frame, and over the text that has been given since. `room` is only scratch. */
static void take_over(struct codec_reader *own, uint8_t *room, size_t size)
{
    struct reader *reader = &own->reader;
    struct frame_start resume = own->parallel->resume;
    own->parallel->close(own->parallel);
    own->parallel = NULL;
    own->between_frames = resume.in > own->start;
    if (reader_seek(reader->below, (int64_t)resume.in, SEEK_SET) < 0)
        error_set(&reader->error, "it could not be read again from byte %" PRIu64, resume.in);
    for (size_t got = 1; got > 0 && resume.out < reader->pulled; resume.out += got)
        got = pull_serially(reader, room, (size_t)MIN(size, reader->pulled - resume.out));
}

static size_t pull_decompressed(struct reader *reader, uint8_t *to, size_t size)
{
    struct codec_reader *own = (struct codec_reader *)reader;
    size_t got = own->parallel ? own->parallel->pull(own->parallel, to, size) : 0;
    if (own->parallel && got == 0)
        take_over(own, to, size);
    got = got ? got : pull_serially(reader, to, size);
    if (got == 0 && own->is_bgzf && !failed(&reader->error))
        check_bgzf_end(own);
    return got;
}

static bool codec_is_ready(struct reader *reader, int milliseconds)
{
    return ((struct codec_reader *)reader)->may_hold_output || reader_is_ready(reader->below, milliseconds);
}

static void release_codec(struct reader *reader)
{
    struct codec_reader *own = (struct codec_reader *)reader;
    if (own->parallel)
        own->parallel->close(own->parallel);
    decoder_close(&own->decoder);
}

struct reader *reader_of_compressed(struct reader *below, enum format format, struct error *error)
{
    static const struct codec *const codecs[] = {
        [FORMAT_GZIP] = &gzip_codec,   [FORMAT_ZLIB] = &zlib_codec, [FORMAT_ZSTD] = &zstd_codec,
        [FORMAT_XZ] = &xz_codec,       [FORMAT_LZMA] = &lzma_codec, [FORMAT_LZIP] = &lzip_codec,
        [FORMAT_BZIP2] = &bzip2_codec, [FORMAT_LZ4] = &lz4_codec,   [FORMAT_LEGACY_LZ4] = &legacy_lz4_codec};
    struct decoder decoder;
    if (!decoder_open(&decoder, codecs[format], error))
        return NULL;
    struct codec_reader *own = allocate(1, sizeof *own);
    *own = (struct codec_reader){{pull_decompressed, codec_is_ready, release_codec, .below = below},
                                 decoder,
                                 format,
                                 reader_offset(below),
                                 .is_bgzf = is_bgzf(reader_peek(below, 0))};
    if (below->seek && format == FORMAT_XZ)
        own->parallel = xz_threads_open(below);
    else if (below->seek && (format == FORMAT_GZIP || format == FORMAT_ZSTD || format == FORMAT_BZIP2))
        own->parallel = parts_decoder_open(below, format, decoder.codec);
    return &own->reader;
}
