/* The part of a long line that is in memory. In a stream it only moves forward, and leaves no gap. */
#ifndef GPUGREP_QUERY_GREP_LINE_VIEW_H
#define GPUGREP_QUERY_GREP_LINE_VIEW_H

#include "input/chunk.h"

#define END_UNKNOWN UINT64_MAX

/* Offsets are the input's. The caller sets `source` to `offset`. */
struct line_view {
    struct source *source;
    const struct read_options *options;
    struct buffer *buffer;
    struct text held; /* the line with its end, if it is read from memory and not from the source */
    uint64_t line_start, line_end;
    uint64_t offset;

    struct text text; /* it has a text's margins, and a terminator on both sides */
    bool ends_at_nul;
    size_t trimmed;  /* bytes after the text that have been read too */
    uint8_t covered; /* the first of those, which the terminator stands in for */
};

/* Shows `size` bytes from `offset`, or the rest of the line. Returns false if they do not fit in memory. */
bool view_show(struct line_view *view, uint64_t offset, size_t size);

/* Shortens the text until the view next moves. */
void view_trim(struct line_view *view, size_t length);

/* Copies from a line that can be read again, and leaves the view as it is. Returns how many bytes it got. */
size_t view_fetch(const struct line_view *view, uint8_t *to, size_t size, uint64_t offset);

static inline uint64_t view_end(const struct line_view *view)
{
    return view->offset + view->text.length;
}

static inline bool view_is_last(const struct line_view *view)
{
    return view_end(view) == view->line_end;
}

static inline bool view_can_go_back(const struct line_view *view)
{
    return view->held.bytes || view->source->by_position;
}

/* If the view is all zeros and a hole follows, moves it to the end of the hole. Returns how far it went. */
uint64_t view_skip_hole(struct line_view *view);

/* Reads on until the line's end is known. */
void view_find_end(struct line_view *view);

#endif
