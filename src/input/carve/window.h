/* A buffer over a blob. The carver steps back after nearly every stream, which costs nothing here while the
 * offset stays in the buffer. */
#ifndef GPUGREP_INPUT_CARVE_WINDOW_H
#define GPUGREP_INPUT_CARVE_WINDOW_H

#include "input/blob.h"

/* The owner sets `blob`, moves `offset` as it likes, and frees `buffer.items`. */
struct window {
    struct blob *blob;
    uint64_t offset;
    struct bytes buffer;
    uint64_t buffer_offset;
    struct error error; /* the first fault that cut a peek short */
};

/* The bytes from `offset` on: at least `least`, a few KiB at most, unless the blob ends or fails first. They
 * are valid until the next call. */
struct text window_peek(struct window *window, size_t least);

#endif
