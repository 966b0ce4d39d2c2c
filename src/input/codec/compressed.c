#include "input/codec/compressed.h"

#include <inttypes.h>
#include <stdio.h>

#include "input/codec/parallel.h"
#include "input/gaps.h"

enum {
    LARGEST_STEP = 1 << 30,       /* some libraries count in 32 bits */
    FEWEST_ZEROS_TAKEN = 1 << 10, /* more than any trailer has */
    SHORTEST_FATAL_HOLE = 128 << 20,
};

struct codec_reader {
    struct reader reader;
    struct decoder decoder;
    const struct format *format;
    struct gaps *gaps; /* or NULL */
    uint64_t start, frame_start;
    uint64_t zeros_from; /* all that the decoder has taken from here on was zeros */
    bool between_frames, may_hold_output;
    bool is_bgzf, frame_has_text;
    struct parallel_decoder *parallel; /* NULL once it has given up */
};

static bool has_more_frames(struct codec_reader *own)
{
    struct reader *below = own->reader.below;
    if (!own->decoder.codec->finishes_blocks)
        return reader_skip_padding(below);
    reader_skip_hole(below, 0);
    return reader_peek(below, 1).length > 0;
}

/* A frame is covered up to the end of the data, until it turns out otherwise. */
static void cover_frame(struct codec_reader *own)
{
    const struct codec *codec = own->decoder.codec;
    uint64_t start = own->frame_start = reader_offset(own->reader.below);
    struct extent metadata =
        own->gaps && codec->find_metadata ? codec->find_metadata(own->reader.below) : (struct extent){0};
    gaps_uncover_from(own->gaps, start);
    gaps_cover(own->gaps, (struct extent){start, start + metadata.start});
    gaps_cover(own->gaps, (struct extent){start + metadata.end, UINT64_MAX});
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
    static const struct diagnostic cut = {
        .severity = SEVERITY_WARNING,
        .reason = REASON_DAMAGED,
        .offset = END_OF_INPUT,
        .message = "it is BGZF and lacks the end mark, so it may have been cut short"};
    if (is_cut)
        own->reader.warning = &cut;
}

/* Zeros can be valid data, so a frame that was cut short would be decoded to the end of a hole after it. No
 * frame has so many. */
static bool has_run_into_hole(struct codec_reader *own, struct text ahead)
{
    struct reader *below = own->reader.below;
    if (!below->pass_hole || own->between_frames || ahead.length == 0 || ahead.bytes[0] != 0 ||
        !is_one_run(ahead)) {
        own->zeros_from = reader_offset(below) + ahead.length;
        return false;
    }
    return reader_offset(below) >= own->zeros_from + FEWEST_ZEROS_TAKEN &&
           below->pass_hole(below, 0) >= SHORTEST_FATAL_HOLE;
}

static size_t pull_serially(struct reader *reader, uint8_t *to, size_t size)
{
    struct codec_reader *own = (struct codec_reader *)reader;
    struct codec_step step = {.out = to, .room = MIN(size, LARGEST_STEP)};
    while (step.out == to && !failed(&reader->error) && (!own->between_frames || has_more_frames(own))) {
        if (own->between_frames)
            cover_frame(own);
        struct text ahead = step.in = reader_peek(reader->below, !own->may_hold_output);
        struct error cause = {0};
        bool is_cut = has_run_into_hole(own, ahead);
        enum codec_status status =
            is_cut ? CODEC_GOING : own->decoder.codec->step(own->decoder.state, &step, &cause);
        is_cut |= status == CODEC_GOING && step.out == to && ahead.length == 0 && !own->may_hold_output;
        own->frame_has_text = (own->frame_has_text && !own->between_frames) || step.out > to;
        if (status == CODEC_FAILED || is_cut) /* it may have run on into other data */
            gaps_uncover_from(own->gaps, own->frame_start + own->frame_has_text);
        reader_skip(reader->below, ahead.length - step.in.length);
        if (status == CODEC_FAILED)
            (void)REFUSE(&reader->error, cause.reason, "corrupt %s data near byte %" PRIu64 ": %s",
                         own->format->name, reader_offset(reader->below), cause.message);
        else if (is_cut)
            error_set(&reader->error, "truncated %s data: it ends at byte %" PRIu64, own->format->name,
                      reader_offset(reader->below));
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

/* Builds that are to be reproducible put a small number there, or a day in 1980. */
static int64_t time_in_gzip_header(struct text head)
{
    enum { AT_TIME = 4, YEAR_OF_GZIP = 694224000 };
    int64_t seconds = head.length >= AT_TIME + 4 ? (int64_t)little_endian(head.bytes + AT_TIME, 4) : 0;
    return seconds >= YEAR_OF_GZIP ? seconds : 0;
}

struct reader *reader_of_compressed(struct node *node, const struct format *format, struct error *error)
{
    const struct codec *codec = format->codec;
    struct reader *below = node->stream;
    struct decoder decoder;
    if (!decoder_open(&decoder, codec, error))
        return NULL;
    struct codec_reader *own = allocate(1, sizeof *own);
    *own = (struct codec_reader){.reader = {.pull = pull_decompressed,
                                            .is_ready = codec_is_ready,
                                            .release = release_codec,
                                            .below = reader_hold(below)},
                                 .decoder = decoder,
                                 .format = format,
                                 .gaps = node->gaps,
                                 .start = reader_offset(below),
                                 .is_bgzf = is_bgzf(reader_peek(below, 0))};
    if (codec == &gzip_codec)
        node->original_modified = time_in_gzip_header(reader_peek(below, 8));
    cover_frame(own);
    if (below->seek && codec == &xz_codec)
        own->parallel = xz_threads_open(below);
    else if (below->seek && (codec == &gzip_codec || codec == &zstd_codec || codec == &bzip2_codec))
        own->parallel = parts_decoder_open(below, codec);
    return &own->reader;
}

static bool skip_bytes(struct reader *reader, uint64_t count)
{
    for (size_t step; count > 0 && (step = reader_peek(reader, 1).length) > 0; count -= step)
        reader_skip(reader, step = (size_t)MIN(step, count));
    return count == 0;
}

bool skip_frame(struct reader *reader)
{
    struct text head = reader_peek(reader, 8);
    return head.length >= 8 && skip_bytes(reader, 8 + little_endian(head.bytes + 4, 4));
}

/* A header is a count of 16-byte entries and the size of their data, both with the highest byte first. */
static bool skip_rpm_header(struct reader *reader, unsigned alignment)
{
    struct text head = reader_peek(reader, 16);
    if (head.length < 16 || !starts_with(head, "\x8e\xad\xe8\1", 4))
        return false;
    uint64_t numbers = __builtin_bswap64(little_endian(head.bytes + 8, 8));
    return skip_bytes(reader, ROUND_UP(16 + 16 * (numbers >> 32) + (uint32_t)numbers, alignment));
}

bool skip_to_rpm_payload(struct reader *reader)
{
    enum { LEAD = 96 };
    return skip_bytes(reader, LEAD) && skip_rpm_header(reader, 8) && skip_rpm_header(reader, 1) &&
           recognise_format(peek_format(reader, false), FORMAT_PACKED);
}
