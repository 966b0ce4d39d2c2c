/* Decodes a compressed file on several threads, for as long as it has independent parts and nothing is wrong
 * with them.
 *
 * It never reports a fault. Whatever it cannot do, it leaves to the plain decoder, which starts again from
 * the last whole frame. So the text, the errors and all that comes before damage are those of one thread. */
#ifndef GPUGREP_INPUT_CODEC_PARALLEL_H
#define GPUGREP_INPUT_CODEC_PARALLEL_H

#include "input/codec/codec.h"

/* A frame begins at these offsets in the compressed data and in the text. */
struct frame_start {
    uint64_t in, out;
};

/* It is the first member of a larger struct. */
struct parallel_decoder {
    /* Returns 0 when it can go no further. */
    size_t (*pull)(struct parallel_decoder *decoder, uint8_t *to, size_t size);
    void (*close)(struct parallel_decoder *decoder);
    struct frame_start resume; /* no further on than what has been pulled */
};

/* For the whole process, before any file is opened. 0 is as many as may run. */
void decode_on_threads(unsigned count);
unsigned decoding_threads(void);

/* Each returns NULL if there is nothing to gain. The reader can seek; it stays the caller's, and may be left
 * anywhere. */
struct parallel_decoder *parts_decoder_open(struct reader *below, const struct codec *codec);
struct parallel_decoder *xz_threads_open(struct reader *below);

#endif
