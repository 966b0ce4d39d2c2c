/* Values are written as the Rust parser `evtx` 0.14 writes them, since the rules and tools of responders
 * expect that. */
#include "input/log/evtx_value.h"

#include <math.h>
#include <stdio.h>

#include "base/utf8.h"

enum { GUID_SIZE = 16, SYSTEMTIME_SIZE = 16, SID_HEADER = 8 };

static const char upper_digits[] = "0123456789ABCDEF";

/* 0 if the type's values have any size. */
static size_t width_of(unsigned type)
{
    static const uint8_t widths[] = {
        [EVTX_INT8] = 1,   [EVTX_UINT8] = 1,    [EVTX_INT16] = 2,
        [EVTX_UINT16] = 2, [EVTX_INT32] = 4,    [EVTX_UINT32] = 4,
        [EVTX_INT64] = 8,  [EVTX_UINT64] = 8,   [EVTX_REAL32] = 4,
        [EVTX_REAL64] = 8, [EVTX_BOOL] = 4,     [EVTX_GUID] = GUID_SIZE,
        [EVTX_SIZE] = 8,   [EVTX_FILETIME] = 8, [EVTX_SYSTEMTIME] = SYSTEMTIME_SIZE,
        [EVTX_HEX32] = 4,  [EVTX_HEX64] = 8,    [EVTX_HANDLE] = 8};
    return type < COUNT_OF(widths) ? widths[type] : 0;
}

static size_t sid_size(struct text sid)
{
    return SID_HEADER + (sid.length > 1 ? 4 * (size_t)sid.bytes[1] : 0);
}

size_t evtx_item_size(unsigned type, struct text items)
{
    size_t size = 0;
    switch (type) {
    case EVTX_STRING:
        while (size + 2 < items.length && evtx_16(items.bytes + size) != 0)
            size += 2;
        size += 2;
        break;
    case EVTX_ANSI:
        size = strnlen((const char *)items.bytes, items.length - 1) + 1;
        break;
    case EVTX_SID:
        size = sid_size(items);
        break;
    case EVTX_BINARY: /* nothing tells where its items end */
        size = items.length;
        break;
    case EVTX_SIZE: /* nor whether the writer had 32 or 64 bits */
        size = items.length % 8 ? 4 : 8;
        break;
    default:
        size = width_of(type);
    }
    return size <= items.length ? size : 0;
}

static uint8_t *write_word(uint8_t *to, const char *word)
{
    return mempcpy(to, word, strlen(word));
}

static uint8_t *write_byte(uint8_t *to, uint8_t byte)
{
    *to++ = upper_digits[byte >> 4];
    *to++ = upper_digits[byte & 15];
    return to;
}

static uint8_t *write_character(uint8_t *to, uint32_t code)
{
    static const char escapes[] = {
        ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f', ['\r'] = 'r', ['"'] = '"', ['\\'] = '\\'};
    if (code < sizeof escapes && escapes[code]) {
        *to++ = '\\';
        *to++ = escapes[code];
        return to;
    }
    return code < ' ' ? write_byte(write_word(to, "\\u00"), (uint8_t)code) : to + utf8_encode(code, to);
}

/* Copies eight units of UTF-16 as bytes, and returns how many of the first are ASCII that needs no escape. */
static size_t copy_plain(uint8_t *to, const uint8_t *from)
{
    typedef uint16_t units __attribute__((vector_size(16)));
    typedef uint8_t narrow_units __attribute__((vector_size(8)));
    units wide;
    memcpy(&wide, from, sizeof wide);
    narrow_units narrow = __builtin_convertvector(wide, narrow_units),
                 others = __builtin_convertvector((wide - ' ' >= 0x80 - ' ') | (wide == '"') | (wide == '\\'),
                                                  narrow_units);
    uint64_t mask;
    memcpy(&mask, &others, sizeof mask);
    memcpy(to, &narrow, sizeof narrow);
    return mask ? (size_t)__builtin_ctzll(mask) / 8 : sizeof narrow;
}

/* A string ends at a NUL, and a lone surrogate is left out. */
static uint8_t *write_utf16(uint8_t *to, const uint8_t *from, size_t count)
{
    for (;;) {
        size_t plain;
        while ((plain = copy_plain(to, from)) == 8 && count > 8)
            to += 8, from += 16, count -= 8;
        if (plain >= count)
            return to + count;
        uint32_t code = evtx_16(from + 2 * plain);
        to += plain, from += 2 * (plain + 1), count -= plain + 1;
        if (code == 0)
            return to;
        if (code >> 10 == 0xd800 >> 10 && count > 0 && evtx_16(from) >> 10 == 0xdc00 >> 10) {
            code = 0x10000 + (code % 1024 << 10 | evtx_16(from) % 1024);
            from += 2, count--;
        }
        if (code >> 11 != 0xd800 >> 11)
            to = write_character(to, code);
    }
}

/* The log does not name its code page, so this is Windows-1252, which is Latin-1 but for these. */
static uint8_t *write_ansi(uint8_t *to, struct text text)
{
    static const uint16_t from_128[] = u"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
    for (const uint8_t *byte = text.bytes; byte < text.bytes + text.length; byte++)
        if (*byte)
            to = write_character(to, *byte >= 128 && *byte < 160 ? from_128[*byte - 128] : *byte);
    return to;
}

/* The last `width` digits. */
static inline uint8_t *write_digits(uint8_t *to, uint64_t number, size_t width)
{
    for (size_t at = width; at-- > 0; number /= 10)
        to[at] = (uint8_t)('0' + number % 10);
    return to + width;
}

static uint8_t *write_unsigned(uint8_t *to, uint64_t number)
{
    size_t width = 1;
    for (uint64_t limit = 10; width < 20 && number >= limit; limit *= 10)
        width++;
    return write_digits(to, number, width);
}

static uint8_t *write_signed(uint8_t *to, int64_t number)
{
    *to = '-';
    return number < 0 ? write_unsigned(to + 1, -(uint64_t)number) : write_unsigned(to, (uint64_t)number);
}

static uint8_t *write_hex(uint8_t *to, uint64_t number)
{
    to = write_word(to, "0x");
    for (int shift = (63 - __builtin_clzll(number | 1)) / 4 * 4; shift >= 0; shift -= 4)
        *to++ = upper_digits[number >> shift & 15] | 0x20;
    return to;
}

/* The fewest digits that read back as the same number. Returns the power of ten of the first. */
static int shortest_digits(double number, bool is_single, char *digits)
{
    enum { MOST_DIGITS = 17 };
    char text[40];
    for (int count = 1; count <= MOST_DIGITS; count++) {
        snprintf(text, sizeof text, "%.*e", count - 1, number);
        if ((is_single ? strtof(text, NULL) : strtod(text, NULL)) == number)
            break;
    }
    const char *at = text;
    for (; *at != 'e'; at++)
        if (*at >= '0' && *at <= '9')
            *digits++ = *at;
    *digits = '\0';
    return (int)strtol(at + 1, NULL, 10);
}

static uint8_t *write_real(uint8_t *to, uint64_t bits, bool is_single)
{
    union {
        uint64_t bits;
        double number;
    } wide = {bits};
    union {
        uint32_t bits;
        float number;
    } single = {(uint32_t)bits};
    double number = is_single ? single.number : wide.number;
    if (isnan(number))
        return write_word(to, "NaN");
    to = write_word(to, signbit(number) ? "-" : "");
    if (isinf(number))
        return write_word(to, "inf");
    char digits[24];
    int power = shortest_digits(fabs(number), is_single, digits), count = (int)strlen(digits);
    if (is_single ? power < -6 || power > 12 : power < -5 || power > 15)
        return to + sprintf((char *)to, "%c%s%se%+d", digits[0], count > 1 ? "." : "", digits + 1, power);
    for (int place = MAX(power, 0); place >= MIN(power - count + 1, -1); place--) {
        *to++ = place <= power && power - place < count ? digits[power - place] : '0';
        to = write_word(to, place == 0 ? "." : "");
    }
    return to;
}

static uint8_t *write_guid(uint8_t *to, const uint8_t *guid)
{
    static const uint8_t places[GUID_SIZE] = {6, 4, 2, 0, 11, 9, 16, 14, 19, 21, 24, 26, 28, 30, 32, 34};
    to[8] = to[13] = to[18] = to[23] = '-';
#pragma GCC unroll 16
    for (size_t at = 0; at < GUID_SIZE; at++)
        write_byte(to + places[at], guid[at]);
    return to + 36;
}

static uint8_t *write_sid(uint8_t *to, struct text sid)
{
    uint64_t authority = 0;
    for (size_t at = 2; at < SID_HEADER; at++)
        authority = authority << 8 | sid.bytes[at];
    to = write_unsigned(write_word(to, "S-"), sid.bytes[0]);
    to = write_unsigned(write_word(to, "-"), authority);
    for (size_t at = SID_HEADER, end = sid_size(sid); at < end; at += 4)
        to = write_unsigned(write_word(to, "-"), evtx_32(sid.bytes + at));
    return to;
}

struct moment {
    uint32_t year, month, day, hour, minute, second, microsecond;
};

static uint8_t *write_moment(uint8_t *to, struct moment moment)
{
    to = write_digits(to, moment.year, moment.year > 9999 ? 5 : 4);
    to = write_digits(write_word(to, "-"), moment.month, 2);
    to = write_digits(write_word(to, "-"), moment.day, 2);
    to = write_digits(write_word(to, "T"), moment.hour, 2);
    to = write_digits(write_word(to, ":"), moment.minute, 2);
    to = write_digits(write_word(to, ":"), moment.second, 2);
    return write_word(write_digits(write_word(to, "."), moment.microsecond, 6), "Z");
}

/* A FILETIME counts tenths of microseconds from 1601. Here years are counted from March 1600, so that a leap
 * day is the last of its year and of its cycle. */
static struct moment moment_of_filetime(uint64_t ticks)
{
    enum {
        DAY = 86400,
        MARCH_TO_JANUARY = 306,
        DAYS_IN_400_YEARS = 146097,
        DAYS_IN_4_YEARS = 1461,
        MILLION = 1000000
    };
    uint64_t seconds = ticks / 10 / MILLION;
    uint32_t second = seconds % DAY, quarters = 4 * (uint32_t)(seconds / DAY + MARCH_TO_JANUARY) + 3,
             of_century = quarters % DAYS_IN_400_YEARS | 3, of_year = of_century % DAYS_IN_4_YEARS / 4,
             month = (5 * of_year + 2) / 153;
    return (struct moment){.year = 1600 + quarters / DAYS_IN_400_YEARS * 100 + of_century / DAYS_IN_4_YEARS +
                                   (month >= 10),
                           .month = (month + 2) % 12 + 1,
                           .day = of_year - (153 * month + 2) / 5 + 1,
                           .hour = second / 3600,
                           .minute = second / 60 % 60,
                           .second = second % 60,
                           .microsecond = ticks / 10 % MILLION};
}

/* Its third field is the day of the week. All zero is a time that was never set. */
static struct moment moment_of_systemtime(const uint8_t *fields)
{
    if (evtx_64(fields) == 0 && evtx_64(fields + 8) == 0)
        return moment_of_filetime(0);
    return (struct moment){.year = evtx_16(fields),
                           .month = evtx_16(fields + 2),
                           .day = evtx_16(fields + 6),
                           .hour = evtx_16(fields + 8),
                           .minute = evtx_16(fields + 10),
                           .second = evtx_16(fields + 12),
                           .microsecond = evtx_16(fields + 14) * 1000U};
}

/* Numbers may be narrower than their type: a size or a handle has 32 or 64 bits, and a Boolean 8 or 32. */
static uint8_t *write_number(uint8_t *to, unsigned type, struct text data)
{
    size_t width = MIN(width_of(type), data.length);
    if (width == 0)
        return NULL;
    unsigned unused = 64 - 8 * (unsigned)width;
    uint64_t high = evtx_64(data.bytes) << unused, number = high >> unused;
    switch (type) {
    case EVTX_UINT8:
    case EVTX_UINT16:
    case EVTX_UINT32:
    case EVTX_UINT64:
        return write_unsigned(to, number);
    case EVTX_INT8:
    case EVTX_INT16:
    case EVTX_INT32:
    case EVTX_INT64:
        return write_signed(to, (int64_t)high >> unused);
    case EVTX_BOOL: /* some hold a mask of bits */
        return number > 1 ? write_signed(to, (int32_t)number) : write_word(to, number ? "true" : "false");
    case EVTX_REAL32:
    case EVTX_REAL64:
        return write_real(to, number, type == EVTX_REAL32);
    case EVTX_FILETIME:
        return write_moment(to, moment_of_filetime(number));
    default:
        return write_hex(to, number);
    }
}

uint8_t *evtx_write_value(uint8_t *to, const struct evtx_value *value)
{
    struct text data = {value->bytes, value->size};
    switch (value->type) {
    case EVTX_STRING:
    case EVTX_XML_TEXT:
        return data.length % 2 ? NULL : write_utf16(to, data.bytes, data.length / 2);
    case EVTX_ANSI:
        return write_ansi(to, data);
    case EVTX_BINARY:
        for (size_t at = 0; at < data.length; at++)
            to = write_byte(to, data.bytes[at]);
        return to;
    case EVTX_GUID:
        return data.length < GUID_SIZE ? NULL : write_guid(to, data.bytes);
    case EVTX_SID:
        return data.length < sid_size(data) ? NULL : write_sid(to, data);
    case EVTX_SYSTEMTIME:
        return data.length < SYSTEMTIME_SIZE ? NULL : write_moment(to, moment_of_systemtime(data.bytes));
    default:
        return write_number(to, value->type, data);
    }
}
