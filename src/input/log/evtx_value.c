/* Values are written as the Rust parser `evtx` 0.14 writes them, since the rules and tools of responders
 * expect that. */
#include "input/log/evtx_value.h"

#include <math.h>
#include <stdio.h>

#include "base/utf8.h"

enum { GUID_SIZE = 16, SYSTEMTIME_SIZE = 16, SID_HEADER = 8 };

static size_t sid_size(struct text sid)
{
    return SID_HEADER + (sid.length > 1 ? 4 * (size_t)sid.bytes[1] : 0);
}

static uint8_t *write_word(uint8_t *to, const char *word)
{
    return mempcpy(to, word, strlen(word));
}

/* Writes the sixteen hex digits of a number, the highest first. `ten` is the digit after 9. */
static inline void write_nibbles(uint8_t *to, uint64_t number, uint8_t ten)
{
    typedef uint8_t eight_bytes __attribute__((vector_size(8)));
    typedef uint16_t pairs __attribute__((vector_size(16)));
    typedef int8_t sixteen_bytes __attribute__((vector_size(16)));
    pairs bytes = __builtin_convertvector((eight_bytes)htobe64(number), pairs);
    sixteen_bytes nibbles = (sixteen_bytes)(bytes >> 4 | (bytes & 15) << 8),
                  digits = nibbles + '0' + ((nibbles > 9) & (int8_t)(ten - '0' - 10));
    memcpy(to, &digits, sizeof digits);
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
    if (code >= ' ')
        return to + utf8_encode(code, to);
    write_nibbles(write_word(to, "\\u"), (uint64_t)code << 48, 'A');
    return to + strlen("\\u0000");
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
static uint8_t *write_utf16(uint8_t *to, struct text text)
{
    const uint8_t *from = text.bytes;
    if (text.length % 2)
        return NULL;
    for (size_t count = text.length / 2;;) {
        size_t plain;
        while ((plain = copy_plain(to, from)) == 8 && count > 8)
            to += 8, from += 16, count -= 8;
        if (plain >= count)
            return to + count;
        uint32_t code = evtx_16(from + 2 * plain);
        to += plain, from += 2 * (plain + 1), count -= plain + 1;
        if (code == '\\') { /* paths have many */
            to = write_word(to, "\\\\");
            continue;
        }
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

static uint8_t *write_binary(uint8_t *to, struct text data)
{
    for (size_t at = 0; at < data.length; at += 8)
        write_nibbles(to + 2 * at, __builtin_bswap64(evtx_64(data.bytes + at)), 'A');
    return to + 2 * data.length;
}

/* Of one to eight bytes. */
static uint64_t number_in(struct text data)
{
    return evtx_64(data.bytes) & UINT64_MAX >> (64 - 8 * data.length);
}

/* The eight digits of a number below a hundred million, each in a byte, with the first in the lowest. It
 * halves them three times, and each multiplication and shift divides several parts at once: by 100, and then
 * by 10. */
static inline uint64_t eight_digits(uint32_t number)
{
    uint64_t fours = number / 10000 | (uint64_t)(number % 10000) << 32,
             hundreds = fours * 10486 >> 20 & 0x7f0000007f, twos = hundreds | (fours - 100 * hundreds) << 16,
             tens = twos * 103 >> 10 & 0xf000f000f000f;
    return tens | (twos - 10 * tens) << 8;
}

/* Writes the last `width` of them. */
static uint8_t *write_digits(uint8_t *to, uint64_t digits, unsigned width)
{
    uint64_t text = htole64((digits | 0x3030303030303030) >> (64 - 8 * width));
    memcpy(to, &text, sizeof text);
    return to + width;
}

static uint8_t *write_decimal(uint8_t *to, uint64_t number)
{
    enum { NINE_DIGITS = 100000000 };
    if (number < 10)
        return write_digits(to, number << 56, 1);
    uint64_t digits = eight_digits(number % NINE_DIGITS);
    if (number < NINE_DIGITS)
        return write_digits(to, digits, 8 - (unsigned)__builtin_ctzll(digits) / 8);
    return write_digits(write_decimal(to, number / NINE_DIGITS), digits, 8);
}

static uint8_t *write_unsigned(uint8_t *to, struct text data)
{
    return write_decimal(to, number_in(data));
}

static uint8_t *write_signed(uint8_t *to, struct text data)
{
    uint64_t number = number_in(data), sign = (uint64_t)1 << (8 * data.length - 1);
    return number & sign ? write_decimal(write_word(to, "-"), 2 * sign - number) : write_decimal(to, number);
}

/* Some hold a mask of bits. */
static uint8_t *write_bool(uint8_t *to, struct text data)
{
    return number_in(data) > 1 ? write_signed(to, data)
           : number_in(data)   ? write_word(to, "true")
                               : write_word(to, "false");
}

static uint8_t *write_hex(uint8_t *to, struct text data)
{
    unsigned zeros = (unsigned)__builtin_clzll(number_in(data) | 1) / 4;
    write_nibbles(write_word(to, "0x"), number_in(data) << 4 * zeros, 'a');
    return to + 2 + 16 - zeros;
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

static uint8_t *write_real(uint8_t *to, struct text data)
{
    bool is_single = data.length == sizeof(float);
    union {
        uint64_t bits;
        double number;
    } wide = {number_in(data)};
    union {
        uint32_t bits;
        float number;
    } single = {(uint32_t)wide.bits};
    double number = is_single ? single.number : wide.number;
    if (isnan(number))
        return write_word(to, "NaN");
    to = write_word(to, signbit(number) ? "-" : "");
    if (isinf(number))
        return write_word(to, "inf");
    char digits[24] = "";
    int power = shortest_digits(fabs(number), is_single, digits), count = (int)strlen(digits);
    if (is_single ? power < -6 || power > 12 : power < -5 || power > 15)
        return to + sprintf((char *)to, "%c%s%se%+d", digits[0], count > 1 ? "." : "", digits + 1, power);
    for (int place = MAX(power, 0); place >= MIN(power - count + 1, -1); place--) {
        *to++ = place <= power && power - place < count ? digits[power - place] : '0';
        to = write_word(to, place == 0 ? "." : "");
    }
    return to;
}

/* Its first three groups are numbers, and the rest are bytes. */
static uint8_t *write_guid(uint8_t *to, struct text guid)
{
    if (guid.length < GUID_SIZE)
        return NULL;
    uint64_t rest = __builtin_bswap64(evtx_64(guid.bytes + 8));
    write_nibbles(to, evtx_64(guid.bytes) << 32, 'A');
    write_nibbles(write_word(to + 8, "-"), (uint64_t)evtx_16(guid.bytes + 4) << 48, 'A');
    write_nibbles(write_word(to + 13, "-"), (uint64_t)evtx_16(guid.bytes + 6) << 48, 'A');
    write_nibbles(write_word(to + 18, "-"), rest, 'A');
    write_nibbles(write_word(to + 23, "-"), rest << 16, 'A');
    return to + 36;
}

/* It has a revision, a count, an authority of six bytes with the highest first, and that many numbers. */
static uint8_t *write_sid(uint8_t *to, struct text sid)
{
    size_t end = sid_size(sid);
    if (sid.length < end)
        return NULL;
    to = write_decimal(write_word(to, "S-"), sid.bytes[0]);
    to = write_decimal(write_word(to, "-"), __builtin_bswap64(evtx_64(sid.bytes) >> 16 << 16));
    for (size_t at = SID_HEADER; at < end; at += 4)
        to = write_decimal(write_word(to, "-"), evtx_32(sid.bytes + at));
    return to;
}

struct moment {
    uint32_t year, month, day, hour, minute, second, microsecond;
};

static uint8_t *write_moment(uint8_t *to, struct moment moment)
{
    uint64_t date = eight_digits(moment.year % 10000 * 10000 + moment.month % 100 * 100 + moment.day % 100),
             clock =
                 eight_digits(moment.hour % 100 * 10000 + moment.minute % 100 * 100 + moment.second % 100);
    to = moment.year < 10000 ? to : write_decimal(to, moment.year / 10000);
    to = write_digits(to, date << 32, 4);
    to = write_digits(write_word(to, "-"), date << 16, 2);
    to = write_digits(write_word(to, "-"), date, 2);
    to = write_digits(write_word(to, "T"), clock << 32, 2);
    to = write_digits(write_word(to, ":"), clock << 16, 2);
    to = write_digits(write_word(to, ":"), clock, 2);
    return write_word(write_digits(write_word(to, "."), eight_digits(moment.microsecond), 6), "Z");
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

static uint8_t *write_filetime(uint8_t *to, struct text data)
{
    return write_moment(to, moment_of_filetime(number_in(data)));
}

/* Its third field is the day of the week. All zero is a time that was never set. */
static uint8_t *write_systemtime(uint8_t *to, struct text data)
{
    const uint8_t *fields = data.bytes;
    if (data.length < SYSTEMTIME_SIZE)
        return NULL;
    if (fields[0] == 0 && is_one_run(data))
        return write_moment(to, moment_of_filetime(0));
    return write_moment(to, (struct moment){.year = evtx_16(fields),
                                            .month = evtx_16(fields + 2),
                                            .day = evtx_16(fields + 6),
                                            .hour = evtx_16(fields + 8),
                                            .minute = evtx_16(fields + 10),
                                            .second = evtx_16(fields + 12),
                                            .microsecond = evtx_16(fields + 14) * 1000U});
}

/* A number may be narrower than its type: a size or a handle has 32 or 64 bits, and a Boolean 8 or 32. */
static const struct type {
    uint8_t *(*write)(uint8_t *to, struct text data);
    size_t width; /* UINT16_MAX if it varies */
} types[] = {
    [EVTX_STRING] = {.write = write_utf16, .width = UINT16_MAX},
    [EVTX_ANSI] = {.write = write_ansi, .width = UINT16_MAX},
    [EVTX_INT8] = {.write = write_signed, .width = 1},
    [EVTX_UINT8] = {.write = write_unsigned, .width = 1},
    [EVTX_INT16] = {.write = write_signed, .width = 2},
    [EVTX_UINT16] = {.write = write_unsigned, .width = 2},
    [EVTX_INT32] = {.write = write_signed, .width = 4},
    [EVTX_UINT32] = {.write = write_unsigned, .width = 4},
    [EVTX_INT64] = {.write = write_signed, .width = 8},
    [EVTX_UINT64] = {.write = write_unsigned, .width = 8},
    [EVTX_REAL32] = {.write = write_real, .width = 4},
    [EVTX_REAL64] = {.write = write_real, .width = 8},
    [EVTX_BOOL] = {.write = write_bool, .width = 4},
    [EVTX_BINARY] = {.write = write_binary, .width = UINT16_MAX},
    [EVTX_GUID] = {.write = write_guid, .width = GUID_SIZE},
    [EVTX_SIZE] = {.write = write_hex, .width = 8},
    [EVTX_FILETIME] = {.write = write_filetime, .width = 8},
    [EVTX_SYSTEMTIME] = {.write = write_systemtime, .width = SYSTEMTIME_SIZE},
    [EVTX_SID] = {.write = write_sid, .width = UINT16_MAX},
    [EVTX_HEX32] = {.write = write_hex, .width = 4},
    [EVTX_HEX64] = {.write = write_hex, .width = 8},
    [EVTX_HANDLE] = {.write = write_hex, .width = 8},
    [EVTX_XML_TEXT] = {.write = write_utf16, .width = UINT16_MAX},
};

uint8_t *evtx_write_value(uint8_t *to, const struct evtx_value *value)
{
    if (value->type >= COUNT_OF(types) || !types[value->type].write)
        return value->type == EVTX_NULL ? to : NULL;
    return types[value->type].write(to,
                                    (struct text){value->bytes, MIN(value->size, types[value->type].width)});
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
        size = type < COUNT_OF(types) ? types[type].width : 0;
    }
    return size <= items.length ? size : 0;
}
