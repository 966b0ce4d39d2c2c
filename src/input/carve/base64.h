/* Base64 in the middle of other data. A run of its digits gives one stream as a rule, and more in two cases.
 *
 * A run may start inside a path or a word, as in /files/Y3VybCBo, so its groups of four digits may start at
 * any of four alignments. The first alignment is decoded from the run's start. Each of the others is decoded
 * where a sample shows text, or a format's magic after a slash.
 *
 * Lines that end inside a group may be one wrapped text, or tokens without padding that stand one a line.
 * What the next line decodes to tells which. Where it does not, the lines are decoded both ways. */
#ifndef GPUGREP_INPUT_CARVE_BASE64_H
#define GPUGREP_INPUT_CARVE_BASE64_H

#include "input/carve/base64_digits.h"
#include "input/carve/stream_headers.h"
#include "input/carve/window.h"

void check_base64(struct text text, struct stream_header *header);

struct base64_start {
    uint64_t offset;
    uint8_t place_in_group; /* of its first digit */
    bool is_text;           /* going by a sample */
    bool is_in_path;        /* its run has other alignments */
    bool is_token;          /* a line of a stream that has been decoded as wrapped */
    bool is_doubtful;       /* a token only if all those lines end as tokens do */
};

struct base64_decoder {
    struct base64_start start;
    size_t first_token; /* in the run's starts */
    uint32_t bits;
    int bit_count; /* of those that are not yet in a byte; negative while bits are to be dropped */
    uint64_t line_offset, line_length; /* the length is in digits */
    uint64_t width;                    /* of wrapped lines that end inside groups; or 0 */
    bool is_surely_wrapped, has_ended;
};

/* All zero is a run with no streams. The owner frees `starts.items`. */
struct base64_run {
    struct {
        struct base64_start *items;
        size_t count, capacity;
    } starts;
    size_t started_count;
    struct base64_decoder decoder;
};

/* Finds the streams of the run at the window's offset. If it has none, the offset moves past what need not be
 * looked at again. */
void base64_open_run(struct base64_run *run, struct window *window);

/* Moves to the start of the next stream, if there is one. The stream before must have been decoded to its
 * end. */
bool base64_next_stream(struct base64_run *run, struct window *window);

/* Moves back to the start of the stream at hand. */
void base64_rewind(struct base64_run *run, struct window *window);

/* Returns less than `size` only at the stream's end, where it leaves the window. */
size_t base64_decode(struct base64_run *run, struct window *window, uint8_t *to, size_t size);

#endif
