/* Finds the places in any data where a compressed stream or a block of base64 starts.
 *
 * Two of the search's own prefilters flag the places: the buckets know the first three bytes of each header,
 * and a class string knows a run of base64's digits. Each place is then checked so closely that chance
 * almost never passes. */
#ifndef GPUGREP_INPUT_CARVE_STREAM_HEADERS_H
#define GPUGREP_INPUT_CARVE_STREAM_HEADERS_H

#include "base/simd/simd.h"
#include "input/codec/codec.h"
#include "input/codec/zlib_header.h"

enum {
    STREAM_HEADER_SIGHT = 512, /* no check needs more bytes */
    SHORTEST_BASE64 = 40,      /* digits in a row */
};

struct stream_header {
    size_t place;
    enum header_check check;
    const char *kind;
    const struct codec *codec; /* NULL for base64 */
    size_t skipped;            /* the bytes before what the codec reads */
    size_t magic_length;       /* if the same bytes follow its end, the stream goes on; or 0 */
};

/* The first that starts within `starts` and is true or unsure. If there is none its place is their end. The
 * text needs no margins. */
struct stream_header find_stream_header(const struct simd *simd, struct text text, struct span starts);

/* The value of a digit of base64, or -1. */
int base64_value(uint8_t byte);

#endif
