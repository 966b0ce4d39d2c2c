/* The part of a huge line that is in memory. In a stream it only moves forward, and leaves no gap. */
#ifndef GPUGREP_SCAN_WINDOW_H
#define GPUGREP_SCAN_WINDOW_H

#include "input/chunk.h"

#define END_UNKNOWN UINT64_MAX

/* Offsets are the input's. Set the first five fields. */
struct window {
    struct source *source;
    const struct read_options *options;
    struct buffer *buffer;
    uint64_t line_start, line_end;

    struct text text; /* it has a text's margins, and a terminator on both sides */
    uint64_t offset;
    bool ends_at_nul;
};

/* Shows `size` bytes from `offset`, or the rest of the line. Returns false if they do not fit in memory. */
bool window_show(struct window *window, uint64_t offset, size_t size);

static inline uint64_t window_end(const struct window *window)
{
    return window->offset + window->text.length;
}

static inline bool window_is_last(const struct window *window)
{
    return window_end(window) == window->line_end;
}

/* If the window is all zeros and a hole follows, moves it to the end of the hole. Returns how far it went. */
uint64_t window_skip_hole(struct window *window);

/* Reads on until the line's end is known. */
void window_find_end(struct window *window);

#endif
