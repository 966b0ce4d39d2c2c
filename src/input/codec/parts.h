/* Cuts compressed data into parts that can be decoded apart: BGZF members, zstd frames and bzip2 blocks. */
#ifndef GPUGREP_INPUT_CODEC_PARTS_H
#define GPUGREP_INPUT_CODEC_PARTS_H

#include "input/codec/codec.h"

enum { LARGEST_PART_TEXT = 48 << 20 };

struct cutter {
    struct reader *reader;
    const struct codec *codec;
    bool is_in_frame; /* only a bzip2 stream is cut inside, and the rest is about that */
    uint8_t level;
    unsigned bit; /* of the reader's next byte, at which a block begins */
    uint32_t check;
};

/* Makes one or more whole frames that stand for the next part. Returns false, and is of no more use, if there
 * is none that is small enough. */
bool cut_part(struct cutter *cutter, struct bytes *part);

#endif
