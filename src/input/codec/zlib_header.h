/* Tells a zlib stream from chance. Its header is two bytes, which one place in 2,000 of random data has, so
 * the start of the deflate data (RFC 1951) has to agree too:
 *
 * - A stored block repeats its length, inverted.
 * - A block with its own codes first lists the lengths of a Huffman code, and then of two more in that code.
 *   Encoders make each code complete, and random lengths seldom are.
 * - A block with the fixed codes is decoded a little way. Random bits soon refer back past the start. */
#ifndef GPUGREP_INPUT_CODEC_ZLIB_HEADER_H
#define GPUGREP_INPUT_CODEC_ZLIB_HEADER_H

#include "base/bytes.h"

enum header_check { HEADER_FALSE, HEADER_UNSURE /* the text ended too soon to tell */, HEADER_TRUE };

static inline bool is_zlib_pair(uint8_t first, uint8_t second)
{
    return (first & 0x8f) == 8 && !(second & 0x20) && (first << 8 | second) % 31 == 0;
}

/* It never needs more than 400 bytes. */
enum header_check check_zlib_header(struct text text);

uint32_t adler_sum(struct text text);

#endif
