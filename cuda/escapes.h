/* An indicator may start right after an escape, though that ends in a letter or a digit: in "%20evil.example"
 * the host name is not "20evil.example". */
#ifndef GPUGREP_CUDA_ESCAPES_H
#define GPUGREP_CUDA_ESCAPES_H

#include "characters.h"

enum { LONGEST_COLOUR = 24 };

/* A text in the host's memory or a device's. */
struct haystack {
    GLOBAL const uint8_t *bytes;
    uint32_t length;
};

/* A place before the text's start wraps round, and so is outside it too. */
SHARED_FUNCTION int haystack_byte(struct haystack text, uint32_t at)
{
    return at < text.length ? READ(text.bytes + at) : END_OF_TEXT;
}

/* %2F, %252F, \x2f, \u002f, \t, and in octal \011 or rsyslog's #011. */
SHARED_FUNCTION bool follows_escaped_byte(struct haystack text, uint32_t at)
{
    int first = haystack_byte(text, at - 1), second = haystack_byte(text, at - 2); /* counting backward */
    if (second == '\\')
        return first == 't' || first == 'n' || first == 'r' || first == 'f' || first == 'e';
    unsigned digits = digit_value(first) | digit_value(second);
    if (digits >= 16)
        return false;
    int third = haystack_byte(text, at - 3), fourth = haystack_byte(text, at - 4),
        fifth = haystack_byte(text, at - 5);
    return third == '%' || (fifth == '%' && fourth == '2' && third == '5') ||
           (fourth == '\\' && third == 'x') ||
           ((fourth == '#' || fourth == '\\') && third == '0' && digits < 8) ||
           (fifth == 'u' && (digit_value(third) | digit_value(fourth)) < 16 &&
            haystack_byte(text, at - 6) == '\\');
}

/* Whether the text before `at` ends with an escaped byte, or with a terminal's colour code, whose first byte
 * may itself be escaped. */
SHARED_FUNCTION bool follows_escape(struct haystack text, uint32_t at)
{
    int byte = haystack_byte(text, at - 1);
    if (byte == 'm' || byte == 'K') {
        uint32_t end = at--;
        NO_UNROLL while (end - at < LONGEST_COLOUR &&
                         (unsigned)(haystack_byte(text, at - 1) - '0') <= ';' - '0') at--;
        if (haystack_byte(text, --at) != '[')
            return false;
        if (haystack_byte(text, at - 1) == 0x1b)
            return true;
    }
    return follows_escaped_byte(text, at);
}

/* These say whether to decode an escape could join the text before `at`, or that from `at` on, to an
 * indicator. A dot between them changes nothing. */
SHARED_FUNCTION bool may_follow_escape(struct haystack text, uint32_t at)
{
    int byte = haystack_byte(text, at - 1);
    byte = byte == '.' ? haystack_byte(text, at - 2) : byte;
    return is_alphanumeric(byte) || byte == ';';
}

SHARED_FUNCTION bool may_precede_escape(struct haystack text, uint32_t at)
{
    int byte = haystack_byte(text, at);
    byte = byte == '.' ? haystack_byte(text, at + 1) : byte;
    return byte == '%' || byte == '\\' || byte == '&' || byte == '=';
}

#endif
