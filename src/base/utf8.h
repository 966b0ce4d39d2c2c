/* UTF-8 in which every byte string is a string of characters: a byte that is no part of a valid
 * sequence is the character INVALID_BYTE + byte. */
#ifndef GPUGREP_BASE_UTF8_H
#define GPUGREP_BASE_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { INVALID_BYTE = 0x110000, CODE_LIMIT = INVALID_BYTE + 256, UTF8_MAX = 4 };

#define UTF8_MARK "\xef\xbb\xbf"

static inline bool utf8_is_continuation(uint8_t byte)
{
    return (byte & 0xc0) == 0x80;
}

/* Decodes the first character of `text`, which is not empty, and returns its length. */
static inline size_t utf8_decode(const uint8_t *text, size_t length, uint32_t *code)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = text[0];
    *code = lead < 0x80 ? lead : (uint32_t)INVALID_BYTE + lead;
    size_t size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
    if (lead < 0xc2 || lead > 0xf4 || size > length)
        return 1;
    uint32_t value = lead & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if (!utf8_is_continuation(text[i]))
            return 1;
        value = value << 6 | (text[i] & 0x3fU);
    }
    if (value < least[size] || value >= INVALID_BYTE || (value >= 0xd800 && value < 0xe000))
        return 1;
    *code = value;
    return size;
}

/* The start of the character that holds byte `at` of `text`. */
size_t utf8_start(const uint8_t *text, size_t length, size_t at);

size_t utf8_encode(uint32_t code, uint8_t out[UTF8_MAX]);

/* The length of the longest prefix that is ASCII. */
size_t ascii_prefix(const uint8_t *text, size_t length);

static inline bool is_ascii(const uint8_t *text, size_t length)
{
    return ascii_prefix(text, length) == length;
}

size_t utf8_valid_prefix(const uint8_t *text, size_t length);

static inline bool utf8_is_valid(const uint8_t *text, size_t length)
{
    return utf8_valid_prefix(text, length) == length;
}

static inline bool ascii_is_letter(uint32_t code)
{
    return (code | 0x20) - 'a' < 26;
}

/* Whether it is a control character that text does not have. */
static inline bool is_control(uint32_t code)
{
    return code < ' ' && (code < '\a' || code > '\r') && code != '\033';
}

static inline uint8_t ascii_lower(uint8_t byte)
{
    return ascii_is_letter(byte) ? byte | 0x20 : byte;
}

/* Copies the text with each byte of a control character written as \xHH, and returns the copy's length. `out`
 * needs room for four times the text and one byte more. */
size_t utf8_escape_controls(const uint8_t *text, size_t length, char *out);

#endif
