/* A date with a clock is a stamp wherever it stands. A date alone is one only at the start of the line, for
 * elsewhere it is mostly part of a name or a message.
 *
 * A count since 1970 looks like any id or size. It is a stamp at the start of the line, or after a label that
 * speaks of time, as in `ts=`, `audit(` or `/Date(`. After any other label it is none. With no label, as in a
 * row of numbers, it is a stamp only if the line has no better one. */
#include "input/event/stamp.h"

#include <strings.h>

#include "characters.h"

enum { SECONDS_DIGITS = 10, MOST_DIGITS = 19 };

/* A number that nothing calls a time has to lie in the years 2001 to 2039, and any other before 2100. */
#define LATEST_UNLABELLED 2200000000
#define LATEST_LABELLED 4102444800

enum label_kind { NO_LABEL, LABEL_OF_TIME, OTHER_LABEL };

static bool is_alphabetic(int byte)
{
    return is_alphanumeric(byte) && !is_digit(byte);
}

static int byte_at(struct text text, size_t at)
{
    return at < text.length ? text.bytes[at] : 0;
}

static bool is_among(int byte, const char *bytes)
{
    return byte && strchr(bytes, byte);
}

/* Seconds, milliseconds, microseconds or nanoseconds, by the number of digits. */
static bool read_count(struct text text, size_t at, struct stamp *stamp)
{
    size_t digits = 0;
    while (digits <= MOST_DIGITS && is_digit(byte_at(text, at + digits)))
        digits++;
    if (digits < SECONDS_DIGITS - 1 || digits > MOST_DIGITS || (digits > SECONDS_DIGITS && digits % 3 != 1) ||
        text.bytes[at] == '0')
        return false;
    *stamp = (struct stamp){.span = {at, at + digits},
                            .state = TIME_KNOWN,
                            .year = 1970,
                            .month = 1,
                            .day = 1,
                            .has_offset = true,
                            .has_clock = true};
    for (size_t i = 0; i < MIN(digits, SECONDS_DIGITS); i++)
        stamp->clock = stamp->clock * 10 + text.bytes[at + i] - '0';
    if (digits > SECONDS_DIGITS)
        read_fraction(text, at + SECONDS_DIGITS - 1, &stamp->nanoseconds);
    if (byte_at(text, at + digits) == '.' && is_digit(byte_at(text, at + digits + 1)))
        stamp->span.end =
            read_fraction(text, at + digits, digits > SECONDS_DIGITS ? &(uint32_t){0} : &stamp->nanoseconds);
    return stamp->clock < LATEST_LABELLED && !is_alphabetic(byte_at(text, stamp->span.end));
}

/* A name such as `uptime` or `runtime` is a duration's. */
static bool is_word_of_time(struct text word)
{
    static const char words[][10] = {"time",     "timestamp", "ts",      "date",  "datetime",
                                     "at",       "audit",     "rt",      "epoch", "stamp",
                                     "unixtime", "eventtime", "created", "t"};
    for (size_t i = 0; word.length > 0 && word.length < sizeof *words && i < COUNT_OF(words); i++)
        if ((word.bytes[0] | 0x20) == words[i][0] && !words[i][word.length] &&
            strncasecmp(words[i], (const char *)word.bytes, word.length) == 0)
            return true;
    return false;
}

/* By its last word, as in `created_at` or `startTime`. */
static bool is_name_of_time(struct text name)
{
    size_t start = name.length - 1;
    while (start > 0 && !(name.bytes[start] <= 'Z' && name.bytes[start - 1] > 'Z'))
        start--;
    return is_word_of_time(text_after(name, start));
}

bool speaks_of_time(struct text name)
{
    for (size_t start = 0, end; start < name.length; start = end + !is_alphabetic(byte_at(name, end))) {
        for (end = start; is_alphabetic(byte_at(name, end));)
            if (name.bytes[end++] > 'Z' && byte_at(name, end) <= 'Z')
                break;
        if (is_word_of_time(text_in(name, (struct span){start, end})))
            return true;
    }
    return false;
}

/* A word before a bare space is a label too, unless it is in capitals, as a level is. */
static enum label_kind label_before(struct text line, size_t at, bool has_fraction)
{
    enum { LONGEST_GAP = 5, LONGEST_LABEL = 32 };
    size_t end = at, start;
    bool is_key = false;
    while (end > 0 && at - end < LONGEST_GAP && is_among(line.bytes[end - 1], " \"'\\=:(#"))
        is_key |= line.bytes[--end] != ' ';
    for (start = end; start > 0 && end - start < LONGEST_LABEL && is_alphabetic(line.bytes[start - 1]);)
        start--;
    if (start == end)
        return is_key && end > 0 && is_digit(line.bytes[end - 1]) ? OTHER_LABEL : NO_LABEL;
    struct text name = text_in(line, (struct span){start, end});
    bool is_id = name.length >= 2 && memcmp(line.bytes + end - 2, "ID", 2) == 0;
    return is_name_of_time(name)                                             ? LABEL_OF_TIME
           : is_key || is_id || (line.bytes[end - 1] > 'Z' && !has_fraction) ? OTHER_LABEL
                                                                             : NO_LABEL;
}

static bool stands_alone(struct text line, struct span span)
{
    struct text rest = text_after(line, span.end);
    return (span.start == 0 || is_among(line.bytes[span.start - 1], " \t,;|[\"#")) &&
           (rest.length == 0 || is_among(rest.bytes[0], " \t\r\n,;|]\":")) && !starts_with(rest, " byte", 5);
}

/* What may come before a stamp that starts its line: a bracket, a quote, or what a shell's history has. */
static size_t start_of(struct text line)
{
    size_t at = 0;
    while (at < 2 && is_among(byte_at(line, at), "[\"#: "))
        at++;
    return at;
}

/* Returns true if it is certainly a stamp. One that may be goes in `fallback`, if that has none. */
static bool try_count(struct text line, size_t at, struct stamp *stamp, struct stamp *fallback)
{
    if (!read_count(line, at, stamp))
        return false;
    size_t length = stamp->span.end - at;
    enum label_kind label =
        label_before(line, at, length > SECONDS_DIGITS + 3 && line.bytes[at + SECONDS_DIGITS] == '.');
    if (stamp->clock < 1000000000 || label != NO_LABEL)
        return stamp->clock >= 1000000000 && label == LABEL_OF_TIME;
    if (stamp->clock >= LATEST_UNLABELLED || !stands_alone(line, stamp->span))
        return false;
    if (fallback->state == TIME_ABSENT)
        *fallback = *stamp;
    return at == start_of(line);
}

/* The length of a terminal's code for a colour, such as [32m, if one starts here; or else 1. */
static size_t past_bracket(struct text line, size_t at)
{
    size_t length = 1;
    while (length < 20 && (is_digit(byte_at(line, at + length)) || byte_at(line, at + length) == ';'))
        length++;
    return byte_at(line, at + length) == 'm' && length > 1 ? length + 1 : 1;
}

/* A JSON string may have a newline or a tab before a stamp. */
static size_t next_word(struct text line, size_t at)
{
    while (at < line.length && is_alphanumeric(line.bytes[at]))
        at++;
    while (at < line.length && !is_alphanumeric(line.bytes[at]))
        at += line.bytes[at] == '['                                             ? past_bracket(line, at)
              : line.bytes[at] == '\\' && is_among(byte_at(line, at + 1), "nt") ? 2
                                                                                : 1;
    return at;
}

/* With no clock, a date with dots may be a version, one with no year a sentence, and eight digits an id. */
static bool read_leading_date(struct text line, struct stamp *stamp)
{
    size_t at = start_of(line);
    if (!read_date(line, at, stamp))
        return false;
    struct text date = text_in(line, stamp->span), rest = text_after(line, stamp->span.end);
    return stamp->has_clock || (stamp->state != TIME_INVALID && stamp->year != NO_YEAR && date.length >= 6 &&
                                (date.length == 10 || !memchr(date.bytes, '.', date.length)) &&
                                next_word(date, 0) < date.length &&
                                (rest.length == 0 || is_among(rest.bytes[0], " \t\r\n,;|]\":")));
}

/* As 12/28 is in 21/12/28. Only a year may start a date after a number, as in web-1-2026-03-04. */
static bool is_in_longer_date(struct text line, size_t at)
{
    return at >= 2 && is_among(line.bytes[at - 1], "/-") && is_digit(line.bytes[at - 2]) &&
           !(is_digit(byte_at(line, at + 1)) && is_digit(byte_at(line, at + 2)) &&
             is_digit(byte_at(line, at + 3)));
}

struct stamp find_stamp(struct text line)
{
    struct stamp stamp, fallback = {0};
    if (read_leading_date(line, &stamp)) {
        if (stamp.state == TIME_AMBIGUOUS || (stamp.has_clock && stamp.state == TIME_KNOWN))
            return stamp;
        fallback = stamp;
    }
    for (size_t at = 0; at < line.length; at = next_word(line, at)) {
        if (at >= 2 && line.bytes[at - 1] == '.' && is_digit(line.bytes[at - 2]))
            continue; /* in an address, a version or a fraction */
        if (read_date(line, at, &stamp) && stamp.has_clock) {
            if (is_in_longer_date(line, at))
                stamp.state = TIME_INVALID;
            if (stamp.state != TIME_INVALID)
                return stamp;
            fallback = fallback.state == TIME_ABSENT ? stamp : fallback;
            at = stamp.span.end - 1;
        } else if (is_digit(line.bytes[at]) && try_count(line, at, &stamp, &fallback)) {
            return stamp;
        }
    }
    return fallback;
}

struct stamp stamp_of_value(struct text value)
{
    struct stamp stamp;
    if ((read_date(value, 0, &stamp) && stamp.span.end == value.length && stamp.year != NO_YEAR) ||
        (read_count(value, 0, &stamp) && stamp.span.end == value.length))
        return stamp;
    return find_stamp(value);
}
