/* A stamp is a date, a separator, a clock and a zone. Only the dates differ much between formats:
 *
 *     2026-03-04, 2026/3/4, 2026 Mar 4, 20260304   ISO 8601 and its like
 *     Mar 4, March 4, 2026                         syslog, ctime, Cisco, Java
 *     04/Mar/2026, 4 Mar 2026, 04-Mar-26           Apache, RFC 2822, Tomcat
 *     25/12/2026, 12/25/26, 12-25                  in whichever order is valid, if only one is
 *     I0304                                        glog
 *
 * A function that returns false may have moved its reader, so whoever has another form to try copies it. */
#include "input/event/date.h"

#include <strings.h>

#include "characters.h"
#include "input/event/zone_names.h"

struct date_reader {
    struct text text;
    size_t at;
};

static bool is_alphabetic(int byte)
{
    return is_alphanumeric(byte) && !is_digit(byte);
}

/* 0 past the end. */
static int peek(const struct date_reader *reader, size_t ahead)
{
    return reader->at + ahead < reader->text.length ? reader->text.bytes[reader->at + ahead] : 0;
}

static inline __attribute__((always_inline)) bool take(struct date_reader *reader, const char *word)
{
    if (!starts_with(text_after(reader->text, reader->at), word, strlen(word)))
        return false;
    reader->at += strlen(word);
    return true;
}

/* Returns the byte, or 0. */
static inline int take_one_of(struct date_reader *reader, const char *bytes)
{
    int byte = peek(reader, 0);
    for (; *bytes; bytes++)
        if (*bytes == byte)
            return reader->at++, byte;
    return 0;
}

/* A day may be padded with a space, and a column with a few. */
static bool take_spaces(struct date_reader *reader)
{
    size_t start = reader->at;
    while (reader->at < start + 4 && peek(reader, 0) == ' ')
        reader->at++;
    return reader->at > start;
}

static size_t digits_ahead(const struct date_reader *reader)
{
    size_t count = 0;
    while (count < 16 && is_digit(peek(reader, count)))
        count++;
    return count;
}

static struct text word_ahead(const struct date_reader *reader)
{
    size_t count = 0;
    while (count < 16 && is_alphabetic(peek(reader, count)))
        count++;
    return (struct text){reader->text.bytes + reader->at, count};
}

/* The digits must be there. */
static int take_digits(struct date_reader *reader, size_t count)
{
    int number = 0;
    while (count-- > 0)
        number = number * 10 + reader->text.bytes[reader->at++] - '0';
    return number;
}

static bool take_number(struct date_reader *reader, size_t least, size_t most, int *number)
{
    size_t count = digits_ahead(reader);
    if (count < least || count > most)
        return false;
    *number = take_digits(reader, count);
    return true;
}

static bool take_month_name(struct date_reader *reader, int *month)
{
    static const char names[12][10] = {"january", "february", "march",     "april",   "may",      "june",
                                       "july",    "august",   "september", "october", "november", "december"};
    struct text word = word_ahead(reader);
    if (word.length < 3)
        return false;
    const char start[] = {(char)(word.bytes[0] | 0x20), (char)(word.bytes[1] | 0x20),
                          (char)(word.bytes[2] | 0x20)};
    for (int i = 0; i < 12; i++) {
        if (memcmp(start, names[i], sizeof start) == 0 &&
            (word.length == 3 || strncasecmp((const char *)word.bytes, names[i], word.length) == 0)) {
            reader->at += word.length;
            *month = i + 1;
            return true;
        }
    }
    return false;
}

/* As POSIX has it. */
static int full_year(int year)
{
    return year + (year < 69 ? 2000 : 1900);
}

size_t read_fraction(struct text text, size_t at, uint32_t *nanoseconds)
{
    uint32_t unit = 100000000;
    for (*nanoseconds = 0, at++; at < text.length && is_digit(text.bytes[at]); at++, unit /= 10)
        *nanoseconds += (uint32_t)(text.bytes[at] - '0') * unit;
    return at;
}

/* Returns how many digits it has, or 0. */
static size_t take_offset(struct date_reader *reader, int32_t *offset)
{
    int sign = take_one_of(reader, "+-"), minutes = 0;
    size_t digits = digits_ahead(reader);
    if (!sign || digits == 0 || digits == 3 || digits > 4)
        return 0;
    int hours = take_digits(reader, MIN(digits, 2));
    if (digits == 4 || (peek(reader, 0) == ':' && is_digit(peek(reader, 1)) && take(reader, ":"))) {
        if (!take_number(reader, 2, 2, &minutes))
            return 0;
        digits = 4;
    }
    if (hours > 15 || minutes > 59 || minutes % 15 != 0 || is_alphabetic(peek(reader, 0)) ||
        ((peek(reader, 0) == ':' || peek(reader, 0) == '.') && is_digit(peek(reader, 1))))
        return 0;
    *offset = (sign == '-' ? -1 : 1) * (hours * HOUR + minutes * MINUTE);
    return digits;
}

bool read_whole_offset(struct text text, int32_t *offset)
{
    struct date_reader reader = {text, 0};
    return take_offset(&reader, offset) > 0 && reader.at == text.length;
}

/* A number that only starts a word, such as a host's name, is no year. */
static bool take_late_year(struct date_reader *reader, int *year)
{
    struct date_reader ahead = *reader;
    int number;
    if (!take(&ahead, " ") || !take_number(&ahead, 4, 4, &number) || number < 1970 || number > 2099 ||
        is_alphabetic(peek(&ahead, 0)) ||
        (take_one_of(&ahead, "-._:") && (is_digit(peek(&ahead, 0)) || is_alphabetic(peek(&ahead, 0)))))
        return false;
    *reader = ahead;
    *year = number;
    return true;
}

/* Whether the word before the reader only starts a longer one, such as a host's name. */
static bool word_goes_on(const struct date_reader *reader)
{
    int next = peek(reader, 0);
    return is_alphanumeric(next) || next == '-' || next == '_' || next == '=' ||
           ((next == '.' || next == '@') && is_alphanumeric(peek(reader, 1)));
}

/* In `Nov 14 10:13:20 pm sshd[1]: x`, the word before the reader stands where syslog has the host. */
static void doubt_if_host(const struct date_reader *reader, struct stamp *stamp)
{
    size_t end = 1;
    if (stamp->year != NO_YEAR || stamp->state != TIME_KNOWN || peek(reader, 0) != ' ' ||
        !is_alphabetic(peek(reader, 1)))
        return;
    while (end < 64 && peek(reader, end) > ' ')
        end++;
    if (peek(reader, end - 1) == ':')
        stamp->state = TIME_AMBIGUOUS;
}

/* The name may be in brackets. Any word in capitals is a zone where date(1) has one, between the clock and
 * the year. */
static void take_zone_name(struct date_reader *reader, struct stamp *stamp)
{
    struct date_reader ahead = *reader;
    take(&ahead, " ");
    bool is_bracketed = take_one_of(&ahead, "([");
    struct text name = word_ahead(&ahead);
    size_t place = peek(&ahead, name.length) == '/' ? length_of_place(text_after(ahead.text, ahead.at)) : 0;
    ahead.at += name.length = MAX(name.length, place);
    if (name.length < 2 || (!place && name.bytes[name.length - 1] > 'Z'))
        return;
    struct stamp zoned = *stamp;
    bool is_listed = look_up_zone(name, &zoned),
         is_universal = is_listed && (starts_with(name, "UT", 2) || starts_with(name, "GMT", 3));
    struct date_reader after_offset = ahead;
    if (is_universal && take_offset(&after_offset, &zoned.offset))
        ahead = after_offset;
    else if (word_goes_on(&ahead))
        return;
    bool precedes_year =
        stamp->year == NO_YEAR && take_late_year(&(struct date_reader){ahead.text, ahead.at}, &(int){0});
    if ((is_bracketed && !take_one_of(&ahead, ")]")) ||
        !(is_listed || place || (precedes_year && !is_bracketed && name.length <= 5)))
        return;
    if (!is_universal) {
        zoned.zone_name = name;
        doubt_if_host(&ahead, &zoned);
    }
    *stamp = zoned;
    *reader = ahead;
}

/* After a space, a sign and two digits could be anything. They are a zone where date(1) or PostgreSQL has
 * one. */
static void take_zone(struct date_reader *reader, struct stamp *stamp)
{
    struct date_reader ahead = *reader;
    bool is_apart = take(&ahead, " ");
    struct text name = word_ahead(&ahead);
    ahead.at += name.length;
    size_t digits = name.length == 0 ? take_offset(&ahead, &stamp->offset) : 0;
    bool precedes_year =
        stamp->year == NO_YEAR && take_late_year(&(struct date_reader){ahead.text, ahead.at}, &(int){0});
    bool is_placed = !is_apart || precedes_year || ahead.at == ahead.text.length ||
                     (peek(&ahead, 0) == ' ' && peek(&ahead, 1) == '['),
         is_zulu = name.length == 1 && !is_apart && (name.bytes[0] | 0x20) == 'z';
    if (is_zulu || digits == 4 || (digits == 2 && is_placed)) {
        stamp->has_offset = true;
        *reader = ahead;
    } else {
        take_zone_name(reader, stamp);
    }
}

void read_stated_zone(struct text text, struct stamp *stamp)
{
    struct date_reader reader = {text, 0};
    take_zone(&reader, stamp);
    if (reader.at < text.length) {
        stamp->has_offset = false;
        stamp->zone_name = text;
    }
}

/* Java and Windows may put a narrow no-break space before AM or PM. */
static void take_half_of_day(struct date_reader *reader, struct stamp *stamp, int *hour)
{
    struct date_reader ahead = *reader;
    if (!take(&ahead, " "))
        take(&ahead, "\xe2\x80\xaf");
    int half = take_one_of(&ahead, "AaPp") | 0x20;
    if (half == 0x20 || *hour < 1 || *hour > 12 ||
        !(take_one_of(&ahead, "Mm") || take(&ahead, ".m.") || take(&ahead, ".M.")) || word_goes_on(&ahead))
        return;
    doubt_if_host(&ahead, stamp);
    *hour = *hour % 12 + (half == 'p' ? 12 : 0);
    *reader = ahead;
}

static bool take_clock(struct date_reader *reader, struct stamp *stamp, bool may_be_basic)
{
    int hour, minute, second = 0;
    size_t digits = digits_ahead(reader);
    if (may_be_basic && (digits == 6 || (digits == 4 && reader->text.bytes[reader->at - 1] == 'T'))) {
        hour = take_digits(reader, 2);
        minute = take_digits(reader, 2);
        second = take_digits(reader, digits - 4);
    } else if (!take_number(reader, 1, 2, &hour) || !take(reader, ":") ||
               !take_number(reader, 2, 2, &minute) ||
               (peek(reader, 0) == ':' && is_digit(peek(reader, 1)) && take(reader, ":") &&
                !take_number(reader, 2, 2, &second))) {
        return false;
    }
    if ((peek(reader, 0) == '.' || peek(reader, 0) == ',') && is_digit(peek(reader, 1)))
        reader->at = read_fraction(reader->text, reader->at, &stamp->nanoseconds);
    take_half_of_day(reader, stamp, &hour);
    stamp->clock = hour * HOUR + minute * MINUTE + second;
    if (minute > 59 || second > 60 || stamp->clock > DAY)
        stamp->state = TIME_INVALID;
    take_zone(reader, stamp);
    return stamp->has_clock = true;
}

/* The date and the clock may be two columns, or two pairs of a firewall's log. */
static void take_separator(struct date_reader *reader)
{
    if (take_one_of(reader, "Tt_-:"))
        return;
    take_one_of(reader, "\"]");
    take_one_of(reader, ",;|\t");
    take_spaces(reader);
    if (!is_digit(peek(reader, 0)))
        (void)(take(reader, "time=") || take(reader, "at ") || take(reader, "- ") || take(reader, "@ "));
    take_one_of(reader, "\"[");
}

static bool take_year_first(struct date_reader *reader, struct stamp *stamp)
{
    stamp->year = take_digits(reader, 4);
    char mark[] = {(char)take_one_of(reader, "-/. "), '\0'};
    if (*mark == ' ')
        return stamp->year >= 1970 && stamp->year <= 2099 && take_month_name(reader, &stamp->month) &&
               take_spaces(reader) && take_number(reader, 1, 2, &stamp->day);
    return *mark && (take_number(reader, 1, 2, &stamp->month) || take_month_name(reader, &stamp->month)) &&
           take_one_of(reader, mark) && take_number(reader, 1, 2, &stamp->day);
}

/* Any eight digits would pass, but for the range of years. */
static bool take_basic(struct date_reader *reader, struct stamp *stamp)
{
    stamp->year = take_digits(reader, 4);
    stamp->month = take_digits(reader, 2);
    stamp->day = take_digits(reader, 2);
    return stamp->year >= 1970 && stamp->year <= 2099 && is_valid_date(stamp->year, stamp->month, stamp->day);
}

static bool take_month_first(struct date_reader *reader, struct stamp *stamp)
{
    take(reader, ".");
    if (!(take_spaces(reader) || take_one_of(reader, "-/")) || !take_number(reader, 1, 2, &stamp->day))
        return false;
    (void)(take(reader, "st") || take(reader, "nd") || take(reader, "rd") || take(reader, "th"));
    struct date_reader ahead = *reader;
    take(&ahead, ",");
    if ((take_spaces(&ahead) || take_one_of(&ahead, "-/")) && take_number(&ahead, 4, 4, &stamp->year))
        *reader = ahead;
    return true;
}

/* In `12 Mar 22 07:54:32` the first number may be a day or a line's number, unless a weekday and a comma come
 * before it. */
static bool take_year_after_name(struct date_reader *reader, struct stamp *stamp, int mark)
{
    struct date_reader ahead = *reader;
    size_t start = stamp->span.start;
    if (!take_one_of(&ahead, (char[]){(char)mark, '\0'}))
        return false;
    take(&ahead, " ");
    size_t digits = digits_ahead(&ahead);
    if (mark == ' ' && digits <= 2 && peek(&ahead, digits) == ':')
        return true;
    bool follows_weekday =
        start >= 5 && reader->text.bytes[start - 2] == ',' && is_alphabetic(reader->text.bytes[start - 3]);
    if (digits != 4 && digits != 2)
        return false;
    if (digits == 2 && mark == ' ' && !follows_weekday) {
        if (reader->at - start < strlen("12 Mar") || stamp->day < 1 || stamp->day > 31 ||
            (start > 0 && reader->text.bytes[start - 1] != ' ' && reader->text.bytes[start - 1] != '[' &&
             reader->text.bytes[start - 1] != '"'))
            return false;
        stamp->state = TIME_AMBIGUOUS;
    }
    stamp->year = take_digits(&ahead, digits);
    stamp->year = digits == 2 ? full_year(stamp->year) : stamp->year;
    *reader = ahead;
    return true;
}

static void try_order(struct stamp *stamp, int year, int month, int day)
{
    if (!is_valid_date(year == NO_YEAR ? 2000 : year, month, day) || stamp->state == TIME_AMBIGUOUS)
        return;
    bool differs = stamp->year != year || stamp->month != month || stamp->day != day;
    stamp->state = stamp->state == TIME_KNOWN && differs ? TIME_AMBIGUOUS : TIME_KNOWN;
    stamp->year = year;
    stamp->month = month;
    stamp->day = day;
}

/* Whether the rest is a clock in this shape, in which 0 stands for any digit. */
static bool has_shape(const struct date_reader *reader, const char *shape)
{
    for (size_t i = 0; shape[i]; i++)
        if (shape[i] == '0' ? !is_digit(peek(reader, i)) : peek(reader, i) != shape[i])
            return false;
    return true;
}

/* Snort, Suricata and Android's logcat put the month before the day. Snort puts a year of two digits either
 * first or last, and other programs have its clock too, so then only its [**] rules out a day that comes
 * first. */
static bool take_numbers(struct date_reader *reader, struct stamp *stamp, int first, int mark)
{
    int second, third = NO_YEAR;
    if (mark == ' ' || !take_number(reader, 1, 2, &second))
        return false;
    size_t digits = take_one_of(reader, (char[]){(char)mark, '\0'}) ? digits_ahead(reader) : 0;
    if (digits == 2 || digits == 4)
        third = take_digits(reader, digits);
    bool is_month_first = mark == '/' ? has_shape(reader, "-00:00:00.000000 ")
                                      : mark == '-' && digits == 0 && has_shape(reader, " 00:00:00.000 ");
    if (third == NO_YEAR && !is_month_first &&
        (stamp->span.start > 1 || mark == '.' || !has_shape(reader, " 00:00:00")))
        return false;
    if (digits == 2)
        is_month_first &=
            has_shape(reader, "-00:00:00.000000 [**]") || has_shape(reader, "-00:00:00.000000  [**]");
    int year = digits == 2 ? full_year(third) : third;
    stamp->state = TIME_INVALID;
    try_order(stamp, year, first, second);
    if (!is_month_first)
        try_order(stamp, year, second, first);
    if (digits == 2)
        try_order(stamp, full_year(first), second, third);
    return stamp->state != TIME_INVALID;
}

static bool take_date(struct date_reader *reader, struct stamp *stamp, bool *is_basic)
{
    if (!is_digit(peek(reader, 0))) {
        if (!is_digit(peek(reader, 1)))
            return take_month_name(reader, &stamp->month) && take_month_first(reader, stamp);
        if (!take_one_of(reader, "IWEF"))
            return false;
        if (has_shape(reader, "00000000 00:00:00"))
            return take_basic(reader, stamp);
        if (!has_shape(reader, "0000 00:00:00"))
            return false;
        stamp->month = take_digits(reader, 2);
        stamp->day = take_digits(reader, 2);
        return true;
    }
    size_t digits = digits_ahead(reader);
    *is_basic = digits == 8 || (digits == 14 && reader->at <= 1);
    if (digits > 2)
        return *is_basic ? take_basic(reader, stamp) : digits == 4 && take_year_first(reader, stamp);
    stamp->day = take_digits(reader, digits);
    int mark = take_one_of(reader, "-/. ");
    return mark && (take_month_name(reader, &stamp->month) ? take_year_after_name(reader, stamp, mark)
                                                           : take_numbers(reader, stamp, stamp->day, mark));
}

bool read_date(struct text text, size_t at, struct stamp *stamp)
{
    struct date_reader reader = {text, at};
    bool is_basic = false;
    *stamp = (struct stamp){.span.start = at, .state = TIME_KNOWN, .year = NO_YEAR};
    if (!take_date(&reader, stamp, &is_basic))
        return false;
    struct date_reader ahead = reader;
    take_separator(&ahead);
    int before = text.bytes[ahead.at - 1];
    if (take_clock(&ahead, stamp, before == 'T' || (is_basic && (at <= 1 || before == '-'))))
        reader = ahead;
    if (stamp->has_clock && stamp->year == NO_YEAR && take_late_year(&reader, &stamp->year) &&
        !stamp->has_offset && stamp->zone_name.length == 0)
        take_zone(&reader, stamp);
    if (!is_valid_date(stamp->year == NO_YEAR ? 2000 : stamp->year, stamp->month, stamp->day))
        stamp->state = TIME_INVALID;
    stamp->span.end = reader.at;
    return true;
}
