/* Decompressors. Each is a thin step function over its format's own library, which is loaded when the
 * format is first met, so that a plain search starts as fast as grep. */
#ifndef GPUGREP_INPUT_CODEC_CODEC_H
#define GPUGREP_INPUT_CODEC_CODEC_H

#include "base/extents.h"
#include "base/reader.h"
#include "base/system.h"

/* A step takes what it can of the input, fills what it can of the output, and moves both on. */
struct codec_step {
    struct text in;
    uint8_t *out;
    size_t room;
};

enum codec_status {
    CODEC_GOING,
    CODEC_FINISHED, /* with one frame or member; the next step starts another */
    CODEC_FAILED,
};

struct codec {
    const char *library, *package;
    const struct symbol *symbols; /* go at the start of the state; NULL if this build lacks the headers */
    size_t symbol_count, state_size;
    enum codec_status (*step)(void *state, struct codec_step *step, struct error *error);
    void (*release)(void *state);
    /* Where the frame at the reader's place has a name, a comment or other bytes that are not decoded,
     * counted from that place. May be NULL. */
    struct extent (*find_metadata)(struct reader *reader);
    bool finishes_blocks; /* not frames, so a zero after one is no padding */
};

extern const struct codec gzip_codec, zlib_codec, deflate_codec, zstd_codec, xz_codec, lzma_codec, lzip_codec,
    bzip2_codec, lz4_codec, legacy_lz4_codec, lzop_codec;

/* A codec with its library loaded. It is closed whether or not it could be opened. */
struct decoder {
    const struct codec *codec;
    void *state;
};

bool decoder_open(struct decoder *decoder, const struct codec *codec, struct error *error);
void decoder_close(struct decoder *decoder);

/* Decodes one frame that is all in the step's input and fits its output. After a failure the decoder is of no
 * more use. */
bool decode_frame(struct decoder *decoder, struct codec_step *step, struct error *error);

/* load_library, with an error that names the Debian package to install. `symbols` may be NULL, as above. */
bool load_optional_library(const char *library, const char *package, const struct symbol *symbols,
                           size_t count, void *table, struct error *error);

/* A codec's find_metadata, for the frames that zstd and lz4 both ignore. */
struct extent find_skippable_frame(struct reader *reader);

/* The first line of what one of the libyal libraries says, without the name of its function. */
const char *library_words(char *backtrace);

static inline void codec_advance(struct codec_step *step, size_t in_left, size_t room_left)
{
    step->in = (struct text){step->in.bytes + (step->in.length - in_left), in_left};
    step->out += step->room - room_left;
    step->room = room_left;
}

#endif
