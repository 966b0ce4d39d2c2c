/* The body of a mail or of one of its parts, as quoted-printable (RFC 2045). Its header is that word at the
 * end of a line, and the body starts after the next blank line.
 *
 * The body ends at a boundary that a Content- header follows, at the From line of an mbox, at a NUL, or at
 * the next such header. So no two bodies overlap. */
#ifndef GPUGREP_INPUT_CARVE_QUOTED_PRINTABLE_H
#define GPUGREP_INPUT_CARVE_QUOTED_PRINTABLE_H

#include "input/carve/stream_headers.h"
#include "input/carve/window.h"

void check_quoted_printable(struct text text, struct stream_header *header);

/* All zero is at the end of the header's word. */
struct quoted_printable_decoder {
    bool is_in_body, is_at_line_start, has_ended;
};

/* Returns less than `size` only at the body's end. */
size_t quoted_printable_decode(struct quoted_printable_decoder *decoder, struct window *window, uint8_t *to,
                               size_t size);

#endif
