#include "base/utf8.h"

#include <stdio.h>

#include <string.h>

size_t utf8_start(const uint8_t *text, size_t length, size_t at)
{
    size_t lead = at;
    while (lead > 0 && at - lead < UTF8_MAX - 1 && utf8_is_continuation(text[lead]))
        lead--;
    uint32_t code;
    return lead + utf8_decode(text + lead, length - lead, &code) > at ? lead : at;
}

size_t utf8_encode(uint32_t code, uint8_t out[UTF8_MAX])
{
    if (code < 0x80 || code >= INVALID_BYTE) {
        out[0] = (uint8_t)code;
        return 1;
    }
    size_t size = code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    for (size_t i = size - 1; i > 0; i--, code >>= 6)
        out[i] = (uint8_t)(0x80 | (code & 0x3f));
    out[0] = (uint8_t)(0xff00U >> size | code);
    return size;
}

size_t ascii_prefix(const uint8_t *text, size_t length)
{
    size_t at = 0;
    for (uint64_t word; at + sizeof word <= length; at += sizeof word) {
        memcpy(&word, text + at, sizeof word);
        if (word & 0x8080808080808080U)
            break;
    }
    while (at < length && text[at] < 0x80)
        at++;
    return at;
}

size_t utf8_valid_prefix(const uint8_t *text, size_t length)
{
    for (size_t at = 0, size; (at += ascii_prefix(text + at, length - at)) < length; at += size) {
        uint32_t code;
        size = utf8_decode(text + at, length - at, &code);
        if (code >= INVALID_BYTE)
            return at;
    }
    return length;
}

size_t utf8_escape_controls(const uint8_t *text, size_t length, char *out)
{
    size_t count = 0;
    for (size_t at = 0; at < length;) {
        uint32_t code;
        size_t size = utf8_decode(text + at, length - at, &code);
        uint32_t value = code >= INVALID_BYTE ? code - INVALID_BYTE : code;
        bool is_control = value < 0x20 || (value >= 0x7f && value < 0xa0);
        for (; size > 0; size--, at++) {
            if (is_control)
                count += (size_t)snprintf(out + count, 5, "\\x%02x", text[at]);
            else
                out[count++] = (char)text[at];
        }
    }
    return count;
}
