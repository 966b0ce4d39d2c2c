#include "rules/sigma/scalar.h"

#include <time.h>

#include "rules/regex/cursor.h"

enum { LONGEST_NUMBER = 63 };

static bool is_word_of(const char *text, const char *words)
{
    for (size_t length; *words; words += length + (words[length] == ' '))
        if (length = strcspn(words, " "), strncmp(text, words, length) == 0 && !text[length])
            return true;
    return false;
}

/* Returns how many digits it took. */
static size_t take_digits(struct cursor *cursor, unsigned base, long double *number)
{
    const uint8_t *start = cursor->at;
    uint64_t first;
    cursor_number(cursor, base, 14, &first); /* integers are quicker */
    for (*number = (int64_t)first; digit_value(cursor_peek(cursor, 0)) < base; cursor->at++)
        *number = *number * base + digit_value(*cursor->at);
    return (size_t)(cursor->at - start);
}

/* Only LC_CTYPE and LC_COLLATE follow the environment, so strtold takes a point. */
static bool read_real(struct text text, long double *number)
{
    char copy[LONGEST_NUMBER + 1] = {0}, *end;
    memcpy(copy, text.bytes, text.length);
    *number = strtold(copy, &end);
    return end == copy + text.length && strspn(copy, "0123456789+-.eE") == text.length;
}

bool read_number(struct text text, long double *number)
{
    if (text.length == 0 || text.length > LONGEST_NUMBER)
        return false;
    struct cursor cursor = cursor_over(text_after(text, has_hex_prefix(text) ? 2 : 0));
    if (take_digits(&cursor, has_hex_prefix(text) ? 16 : 10, number) > 0 && cursor_left(&cursor) == 0)
        return true;
    return is_one_of(cursor_peek(&cursor, 0), "+-.eE") && read_real(text, number);
}

/* 0x10, 0b10, 010 and 1:30 are numbers. 1e3 and 09 are not. */
static bool read_unsigned(struct text text, long double *number)
{
    struct cursor cursor = cursor_over(text);
    if (memchr(text.bytes, '.', text.length))
        return read_real(text, number);
    unsigned base = cursor_take(&cursor, "0x")   ? 16
                    : cursor_take(&cursor, "0b") ? 2
                    : cursor_sees(&cursor, "0")  ? 8
                                                 : 10;
    if (take_digits(&cursor, base, number) == 0)
        return false;
    while (base == 10 && cursor_take(&cursor, ":")) {
        uint64_t part;
        if (cursor_number(&cursor, 10, 2, &part) == 0 || part >= 60)
            return false;
        *number = *number * 60 + part;
    }
    return cursor_left(&cursor) == 0;
}

enum scalar_type plain_scalar_type(struct text text, long double *number)
{
    const char *string = (const char *)text.bytes;
    if (text.length == 0 || is_word_of(string, "~ null Null NULL"))
        return SCALAR_NULL;
    if (is_word_of(string, "true True TRUE yes Yes YES on On ON"))
        return SCALAR_TRUE;
    if (is_word_of(string, "false False FALSE no No NO off Off OFF"))
        return SCALAR_FALSE;
    uint8_t digits[LONGEST_NUMBER];
    size_t count = 0, sign = is_one_of(*string, "+-");
    if (text.length > LONGEST_NUMBER || !is_one_of(string[sign], "0123456789."))
        return SCALAR_STRING;
    for (size_t at = sign; at < text.length; at++)
        if (string[at] != '_')
            digits[count++] = text.bytes[at];
    if (!read_unsigned((struct text){digits, count}, number))
        return SCALAR_STRING;
    *number *= *string == '-' ? -1 : 1;
    return SCALAR_NUMBER;
}

static bool read_iso_time(struct text text, time_t *seconds)
{
    static const char *const separators[] = {"-/", "-/", "T ", ":"};
    struct cursor cursor = cursor_over(text);
    uint64_t parts[5] = {0};
    size_t count = 0;
    while (cursor_number(&cursor, 10, 4, &parts[count]) == (count == 0 ? 4 : 2) &&
           ++count < COUNT_OF(parts) && is_one_of(cursor_peek(&cursor, 0), separators[count - 1]))
        cursor.at++;
    *seconds = timegm(&(struct tm){.tm_year = (int)parts[0] - 1900,
                                   .tm_mon = (int)parts[1] - 1,
                                   .tm_mday = (int)parts[2],
                                   .tm_hour = (int)parts[3],
                                   .tm_min = (int)parts[4]});
    return count >= 3 && parts[1] - 1 < 12 && parts[2] - 1 < 31 && parts[3] < 24 && parts[4] < 60;
}

bool read_time_part(struct text text, enum time_part part, long double *number)
{
    static const char *const formats[] = {[PART_MINUTE] = "%M", [PART_HOUR] = "%H",  [PART_DAY] = "%d",
                                          [PART_WEEK] = "%V",   [PART_MONTH] = "%m", [PART_YEAR] = "%Y"};
    const long double first = 1e8, last = 1e11; /* 1973 and 5138; beyond that it is milliseconds or finer */
    time_t seconds;
    struct tm time;
    char digits[16];
    if (read_number(text, number) && *number >= first && *number < last * 1e9) {
        while (*number >= last)
            *number /= 1000;
        seconds = (time_t)*number;
    } else if (!read_iso_time(text, &seconds)) {
        return false;
    }
#pragma GCC diagnostic ignored "-Wformat-nonliteral"
    return gmtime_r(&seconds, &time) && strftime(digits, sizeof digits, formats[part], &time) > 0 &&
           read_number(text_of(digits), number);
}
