/* Finds the places in any data where a compressed or an encoded stream starts. The formats are the rows of
 * formats.c that have `check_embedded`.
 *
 * Two of the search's own prefilters flag the places: the buckets know the first three bytes of each header,
 * and a class string knows a run of base64's digits. Each place is then checked so closely that chance
 * almost never passes. */
#ifndef GPUGREP_INPUT_CARVE_STREAM_HEADERS_H
#define GPUGREP_INPUT_CARVE_STREAM_HEADERS_H

#include "base/simd/simd.h"
#include "input/codec/codec.h"
#include "input/codec/zlib_header.h"

enum { STREAM_HEADER_SIGHT = 512 /* no check needs more bytes */ };

struct stream_header {
    size_t place;
    enum header_check check;
    const struct format *format;
    const struct codec *codec; /* NULL for an encoding */
    bool is_encrypted;         /* a zip member, which has no codec here */
    size_t skipped;            /* the bytes before what is decoded */
    size_t magic_length;       /* if the same bytes follow its end, the stream goes on; or 0 */
};

/* The first that starts within `starts` and is true or unsure. If there is none its place is their end. The
 * text needs no margins. */
struct stream_header find_stream_header(const struct simd *simd, struct text text, struct span starts);

/* The same where nothing follows the text, which has at most a byte and STREAM_HEADER_SIGHT more. The result
 * is never unsure. */
struct stream_header find_last_stream_header(const struct simd *simd, struct text text, struct span starts);

/* For `check_embedded`. The text starts with the row's first magic, and the header has the row's codec. Each
 * sets `check`, and whatever else is special. */
void check_gzip(struct text text, struct stream_header *header);
void check_zlib(struct text text, struct stream_header *header);
void check_zstd(struct text text, struct stream_header *header);
void check_xz(struct text text, struct stream_header *header);
void check_bzip2(struct text text, struct stream_header *header);
void check_zip_member(struct text text, struct stream_header *header);

#endif
