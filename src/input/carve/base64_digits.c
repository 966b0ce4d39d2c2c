#include "input/carve/base64_digits.h"

#include <strings.h>

#include "input/format.h"

enum {
    FIRST_LOWER = 26,
    FIRST_NUMERAL = 52,
    PLUS = 62,
    SLASH = 63,
    SHORTEST_TEXT = 24, /* so many random bytes are text at one place in 10^9 */
    FEWEST_DIFFERENT = 6,
};

/* clang-format off */
const uint8_t base64_values_plus_one[256] = {
    ['A'] = 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26,
    ['a'] = 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 51, 52,
    ['0'] = 53, 54, 55, 56, 57, 58, 59, 60, 61, 62,
    ['+'] = 63,
    ['/'] = 64,
};
/* clang-format on */

size_t read_escaped_digit(struct text text, int *value)
{
    static const struct {
        const char *bytes;
        size_t length;
        int value;
    } escapes[] = {
        {.bytes = "\\/", .length = 2, .value = SLASH},    {.bytes = "\\u002f", .length = 6, .value = SLASH},
        {.bytes = "\\u002b", .length = 6, .value = PLUS}, {.bytes = "%2f", .length = 3, .value = SLASH},
        {.bytes = "%2b", .length = 3, .value = PLUS},
    };
    for (size_t i = 0; i < COUNT_OF(escapes); i++) {
        const char *bytes = escapes[i].bytes;
        if (text.length >= escapes[i].length && text.bytes[1] == (uint8_t)bytes[1] &&
            strncasecmp((const char *)text.bytes, bytes, escapes[i].length) == 0) {
            *value = escapes[i].value;
            return escapes[i].length;
        }
    }
    return 0;
}

void sample_read(struct sample *sample, struct text text)
{
    size_t count = 0, plain_count = SIZE_MAX, at = 0;
    for (size_t end = MIN(text.length, SAMPLE_LENGTH), length; at < end; at += length) {
        int value = base64_value(text.bytes[at]);
        length = 1;
        if (value < 0) {
            if (!starts_escape(text.bytes[at]) ||
                !(length = read_escaped_digit(text_after(text, at), &value)))
                break;
            plain_count = MIN(plain_count, count);
        }
        sample->values[count] = (uint8_t)value;
        sample->places[count++] = (uint16_t)at;
    }
    sample->count = count;
    sample->plain_count = MIN(plain_count, count);
    sample->length = at;
}

/* Sets of digits, with a bit for each value. */
#define DIGITS(first, count) ((((uint64_t)1 << (count)) - 1) << (first))
#define LOWER_CASE DIGITS(FIRST_LOWER, 26)
#define HEXADECIMAL (DIGITS(0, 6) | DIGITS(FIRST_LOWER, 6) | DIGITS(FIRST_NUMERAL, 10))
#define BASE(letter) (DIGITS((letter) - 'A', 1) | DIGITS((letter) - 'A' + FIRST_LOWER, 1))
#define DNA (BASE('A') | BASE('C') | BASE('G') | BASE('T') | BASE('N'))

struct tally {
    uint64_t digits;
    size_t upper_count;
};

static struct tally tally_of(const struct sample *sample, size_t count)
{
    struct tally tally = {0};
    for (size_t i = 0; i < count; i++) {
        tally.digits |= (uint64_t)1 << sample->values[i];
        tally.upper_count += sample->values[i] < FIRST_LOWER;
    }
    return tally;
}

static bool mixes_cases(const struct sample *sample, size_t count)
{
    if (count < SHORTEST_BASE64)
        return false;
    count = MIN(count, 2 * (size_t)SHORTEST_BASE64);
    struct tally tally = tally_of(sample, count);
    return tally.upper_count >= count / 8 && (tally.digits & LOWER_CASE) && (tally.digits & ~HEXADECIMAL);
}

bool sample_mixes_cases(const struct sample *sample)
{
    return mixes_cases(sample, sample->plain_count) ||
           (sample->plain_count < sample->count && mixes_cases(sample, sample->count));
}

bool sample_may_hold_text(const struct sample *sample)
{
    enum { FEWEST_UPPER = 8 };
    struct tally tally = tally_of(sample, sample->count);
    return tally.upper_count >= FEWEST_UPPER && (tally.digits & ~HEXADECIMAL) && (tally.digits & ~DNA);
}

/* `to` has room for `most` bytes. */
static struct text decode(const struct sample *sample, size_t first, uint8_t *to, size_t most)
{
    size_t count = 0;
    for (uint32_t bits = 0, bit_count = 0; first < sample->count && count < most; first++) {
        bits = bits << 6 | sample->values[first];
        if ((bit_count += 6) >= 8)
            to[count++] = (uint8_t)(bits >> (bit_count -= 8));
    }
    return (struct text){.bytes = to, .length = count};
}

bool sample_repeats_byte(const struct sample *sample)
{
    uint8_t bytes[3];
    return sample->count >= SHORTEST_BASE64 &&
           memcmp(sample->values, sample->values + GROUP, SHORTEST_BASE64 - GROUP) == 0 &&
           is_one_run(decode(sample, 0, bytes, sizeof bytes));
}

/* Where the text that starts at `at` ends. A character that the end of the bytes cuts short counts. */
static size_t end_of_text(struct text text, size_t at)
{
    while (at < text.length) {
        uint8_t byte = text.bytes[at];
        size_t end = at + 1;
        if ((byte >= ' ' && byte < 0x7f) || byte == '\t' || byte == '\n' || byte == '\r') {
            at = end + (end < text.length && text.bytes[end] == 0);
            continue;
        }
        if (byte < 0xc2 || byte > 0xf4)
            break;
        for (; end < MIN(text.length, at + 2 + (byte >= 0xe0) + (byte >= 0xf0)); end++)
            if ((text.bytes[end] & 0xc0) != 0x80)
                return at;
        at = end;
    }
    return at;
}

static size_t count_different(struct text text)
{
    bool is_seen[256] = {0};
    size_t count = 0;
    for (size_t at = 0; at < text.length; at++) {
        count += !is_seen[text.bytes[at]];
        is_seen[text.bytes[at]] = true;
    }
    return count;
}

struct span sample_find_text(const struct sample *sample, size_t first, bool is_varied)
{
    uint8_t bytes[SAMPLE_LENGTH];
    struct text text = decode(sample, first, bytes, sizeof bytes);
    struct span best = {0};
    for (size_t at = 0, end; at + SHORTEST_TEXT <= text.length; at = end + 1)
        if ((end = end_of_text(text, at)) - at > best.end - best.start)
            best = (struct span){.start = at, .end = end};
    if (best.end - best.start < SHORTEST_TEXT ||
        (is_varied && count_different(text_in(text, best)) < FEWEST_DIFFERENT))
        return (struct span){0};
    return (struct span){.start = first + best.start * GROUP / 3, .end = first + best.end * GROUP / 3};
}

bool sample_starts_as_text(const struct sample *sample, size_t first)
{
    uint8_t bytes[SHORTEST_TEXT];
    struct text text = decode(sample, first, bytes, sizeof bytes);
    size_t at = 0; /* the group may start inside a character */
    while (at < MIN(text.length, 3) && ((bytes[at] & 0xc0) == 0x80 || (at == 0 && bytes[at] == 0)))
        at++;
    return at < text.length && end_of_text(text, at) == text.length;
}

bool sample_has_magic(const struct sample *sample, size_t first)
{
    uint8_t bytes[SAMPLE_LENGTH];
    return first + SHORTEST_BASE64 / 2 <= sample->count &&
           recognise_format(decode(sample, first, bytes, sizeof bytes), FORMAT_PACKED);
}
