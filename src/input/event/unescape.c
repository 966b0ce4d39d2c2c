#include "input/event/unescape.h"

#include "base/utf8.h"
#include "characters.h"

enum { FIRST_SURROGATE = 0xd800, LOW_SURROGATE = 0xdc00, SURROGATES_END = 0xe000, REPLACEMENT = 0xfffd };

/* An escape, or a byte that stands for itself. */
struct unit {
    size_t encoded, decoded; /* lengths */
    uint8_t bytes[UTF8_MAX];
};

/* Returns -1 if the digits are not there. */
static int32_t hex_at(struct text text, size_t at, size_t digits)
{
    int32_t value = 0;
    for (; digits > 0; digits--, at++) {
        if (at >= text.length || digit_value(text.bytes[at]) >= 16)
            return -1;
        value = value * 16 + (int32_t)digit_value(text.bytes[at]);
    }
    return value;
}

static struct unit one_byte(size_t encoded, int byte)
{
    return (struct unit){.encoded = encoded, .decoded = 1, .bytes = {(uint8_t)byte}};
}

static struct unit unicode_unit(struct text text, int32_t code)
{
    struct unit unit = {.encoded = 6};
    int32_t low = starts_with(text_after(text, 6), "\\u", 2) ? hex_at(text, 8, 4) : -1;
    if (code >= FIRST_SURROGATE && code < LOW_SURROGATE && low >= LOW_SURROGATE && low < SURROGATES_END) {
        code = 0x10000 + ((code - FIRST_SURROGATE) << 10) + (low - LOW_SURROGATE);
        unit.encoded = 12;
    } else if (code >= FIRST_SURROGATE && code < SURROGATES_END) {
        code = REPLACEMENT;
    }
    unit.decoded = utf8_encode((uint32_t)code, unit.bytes);
    return unit;
}

static struct unit backslash_unit(struct text text, enum escapes escapes)
{
    static const char *const known[] = {[ESCAPES_JSON] = "\"/bfnrtu",
                                        [ESCAPES_C] = "\"/abfnrtuvx",
                                        [ESCAPES_CEF] = "=|nr",
                                        [ESCAPES_ZEEK] = "x",
                                        [ESCAPES_PARAMETER] = "\"]"};
    static const char letters[] = "abfnrtv", controls[] = "\a\b\f\n\r\t\v";
    uint8_t letter = text.length > 1 ? text.bytes[1] : 0;
    if (letter == '\\')
        return one_byte(2, letter);
    if (!letter || !strchr(known[escapes], letter))
        return one_byte(1, '\\');
    if (letter == 'u' || letter == 'x') {
        int32_t code = hex_at(text, 2, letter == 'u' ? 4 : 2);
        return code < 0 ? one_byte(1, '\\') : letter == 'u' ? unicode_unit(text, code) : one_byte(4, code);
    }
    const char *control = strchr(letters, letter);
    return one_byte(2, control ? controls[control - letters] : letter);
}

/* With the comma and any spaces after it. */
static struct unit number_unit(struct text text)
{
    size_t at = 0;
    uint8_t byte = 0;
    for (; at < text.length && is_digit(text.bytes[at]); at++)
        byte = (uint8_t)(byte * 10 + text.bytes[at] - '0');
    while (at < text.length && !is_digit(text.bytes[at]))
        at++;
    return one_byte(at, byte);
}

/* The text is not empty. */
static struct unit first_unit(struct text text, enum escapes escapes)
{
    if (escapes == ESCAPES_HEX || escapes == ESCAPES_HEX_WORDS) {
        int32_t byte = hex_at(text, 0, 2);
        return one_byte(MIN(text.length, 2), byte == 0 && escapes == ESCAPES_HEX_WORDS ? ' ' : byte);
    }
    if (escapes == ESCAPES_NUMBERS)
        return number_unit(text);
    if (escapes == ESCAPES_DOUBLED_QUOTES)
        return one_byte(starts_with(text, "\"\"", 2) ? 2 : 1, text.bytes[0]);
    return text.bytes[0] == '\\' ? backslash_unit(text, escapes) : one_byte(1, text.bytes[0]);
}

/* How many bytes at the start surely stand for themselves. */
static size_t plain_length(struct text text, enum escapes escapes)
{
    if (escapes == ESCAPES_HEX || escapes == ESCAPES_HEX_WORDS || escapes == ESCAPES_NUMBERS)
        return 0;
    const uint8_t *found = memchr(text.bytes, escapes == ESCAPES_DOUBLED_QUOTES ? '"' : '\\', text.length);
    return found ? (size_t)(found - text.bytes) : text.length;
}

enum escapes escapes_in(struct text value, enum escapes escapes)
{
    enum escapes found = ESCAPES_NONE;
    while ((value = text_after(value, plain_length(value, escapes))).length > 0) {
        size_t length = first_unit(value, escapes).encoded;
        if (length == 1)
            return ESCAPES_NONE;
        found = escapes;
        value = text_after(value, length);
    }
    return found;
}

bool may_be_unescaped(struct text value)
{
    for (size_t at = starts_with(value, "\\\\", 2) ? 2 : 0; at + 1 < value.length; at++)
        if (value.bytes[at] == '\\' && !ascii_is_letter(value.bytes[at + 1]))
            return false;
    return true;
}

size_t unescape(struct text value, enum escapes escapes, uint8_t *out)
{
    for (size_t length = 0;;) {
        size_t plain = plain_length(value, escapes);
        memcpy(out + length, value.bytes, plain);
        length += plain;
        if ((value = text_after(value, plain)).length == 0)
            return length;
        struct unit unit = first_unit(value, escapes);
        for (size_t i = 0; i < unit.decoded; i++)
            out[length++] = unit.bytes[i];
        value = text_after(value, unit.encoded);
    }
}

struct span span_before_unescape(struct text value, enum escapes escapes, struct span part)
{
    struct span found = {0, 0};
    for (size_t decoded = 0; decoded < part.end && found.end < value.length;) {
        struct unit unit = first_unit(text_after(value, found.end), escapes);
        found.end += unit.encoded;
        decoded += unit.decoded;
        found.start = decoded <= part.start ? found.end : found.start;
    }
    return found;
}
