#include "input/event/event_time.h"

#include "input/event/stamp.h"
#include "input/event/time_field.h"
#include "input/event/time_signs.h"

enum { YEARS_BETWEEN_LEAP_DAYS = 8 };

void time_reader_free(struct time_reader *reader)
{
    event_free(&reader->event);
    free(reader->value.items);
    free(reader->joined.items);
}

static struct event_time time_in_year(struct zone_cache *zone, const struct stamp *stamp, int year)
{
    int64_t local = days_of_date(year, stamp->month, stamp->day) * DAY + stamp->clock;
    int32_t offset = stamp->offset;
    bool is_named = stamp->zone_name.length > 0 && zone_has_name(zone, local, stamp->zone_name, &offset);
    struct event_time time = {.seconds = local - offset, .other = local - offset, .state = TIME_KNOWN};
    if (!is_named && !stamp->has_offset)
        time = zone_time(zone, local);
    if (!is_named && !stamp->has_offset && stamp->zone_name.length > 0 && !zone_is(stamp->zone_name))
        time.state = TIME_AMBIGUOUS;
    time.nanoseconds = stamp->nanoseconds;
    return time;
}

static struct event_time time_of_stamp(struct time_reader *reader, struct stamp stamp)
{
    if (stamp.state != TIME_KNOWN)
        return (struct event_time){.state = (uint8_t)stamp.state};
    if (stamp.year != NO_YEAR) {
        struct event_time time = time_in_year(&reader->zone, &stamp, stamp.year);
        stamp.clock = DAY - 1;
        if ((time.is_a_day = !stamp.has_clock))
            time.other = time_in_year(&reader->zone, &stamp, stamp.year).other;
        return time;
    }
    int64_t latest = MIN(reader->modified, INT64_MAX / 2) + DAY;
    int last = year_of_time(latest + DAY);
    for (int year = last; year >= MAX(last - YEARS_BETWEEN_LEAP_DAYS - 1, 0); year--) {
        if (!is_valid_date(year, stamp.month, stamp.day) ||
            days_of_date(year, stamp.month, stamp.day) * DAY > latest + DAY)
            continue;
        struct event_time time = time_in_year(&reader->zone, &stamp, year);
        if (time.seconds <= latest)
            return time;
    }
    return (struct event_time){.state = TIME_INVALID};
}

static bool is_object(struct text line)
{
    size_t at = 0;
    while (at < line.length && (line.bytes[at] == ' ' || line.bytes[at] == '\t'))
        at++;
    return at < line.length && line.bytes[at] == '{';
}

/* A firewall's, as in date=2026-03-04 time=05:06:07. */
static bool has_date_and_clock(struct text line)
{
    const size_t gap = strlen("date=2026-03-04");
    const uint8_t *clock = memmem(line.bytes, line.length, " time=", strlen(" time="));
    return clock && (size_t)(clock - line.bytes) >= gap && memcmp(clock - gap, "date=", strlen("date=")) == 0;
}

/* Pairs after a stamp are a part of the message, unless they are a firewall's, CEF's or LEEF's. */
static bool may_have_own_time(struct text line, const struct stamp *first)
{
    const uint8_t *equals = line.length > 0 ? memchr(line.bytes, '=', line.length) : NULL;
    return equals && (first->state == TIME_ABSENT || equals < line.bytes + first->span.start ||
                      has_date_and_clock(line) ||
                      (memchr(line.bytes, '|', line.length) && memmem(line.bytes, line.length, "EF:", 3)));
}

struct event_time time_of_line(struct time_reader *reader, struct text line, const struct columns *columns)
{
    bool is_structured = columns || is_object(line);
    struct stamp first = is_structured || !has_sign_of_time(line) ? (struct stamp){0} : find_stamp(line);
    if ((is_structured || may_have_own_time(line, &first)) && event_parse(&reader->event, line, columns))
        return time_of_stamp(reader, stamp_of_event(reader, columns));
    return time_of_stamp(reader, is_structured ? find_stamp(line) : first);
}

static bool read_seconds(const char *text, struct instant *edge)
{
    const char *digits = text + (*text == '-');
    size_t count = strspn(digits, "0123456789"), end = count;
    *edge = (struct instant){.seconds = strtoll(text, NULL, 10)};
    if (digits[count] == '.')
        end = read_fraction(text_of(digits), count, &edge->nanoseconds);
    if (count == 0 || count > 11 || digits[end])
        return false;
    if (*text == '-' && edge->nanoseconds > 0)
        *edge = (struct instant){edge->seconds - 1, 1000000000 - edge->nanoseconds};
    return true;
}

/* ISO 8601 lets a zone follow a date or an hour, which no log does. So the rest of the clock is filled in. */
static char *with_whole_clock(const char *text)
{
    size_t date = strspn(text, "0123456789") == 8 ? 8 : MIN(strlen(text), 10), hour = date + 3;
    if (text[date] == 'Z' || text[date] == '+' || text[date] == '-' ||
        (text[date] == ' ' && !strspn(text + date + 1, "0123456789")))
        return format_string("%.*sT00:00%s", (int)date, text, text + date);
    bool has_only_hour = text[date] == 'T' && strspn(text + date + 1, "0123456789") == 2 && text[hour] != ':';
    return has_only_hour ? format_string("%.*s:00%s", (int)hour, text, text + hour) : copy_string(text);
}

bool read_window_edge(const char *text, bool is_end, struct instant *edge, struct error *error)
{
    if (*text == '@')
        return read_seconds(text + 1, edge) || FAIL(error, "%s is no number of seconds since 1970", text);
    struct stamp stamp;
    struct time_reader reader = {0};
    char *whole = with_whole_clock(text);
    bool is_read =
        strspn(text, "0123456789") >= 4 && read_date(text_of(whole), 0, &stamp) && !whole[stamp.span.end];
    stamp.has_clock = true;
    struct event_time time = is_read ? time_of_stamp(&reader, stamp) : (struct event_time){0};
    free(whole);
    *edge = (struct instant){is_end ? MAX(time.seconds, time.other) : MIN(time.seconds, time.other),
                             time.nanoseconds};
    if (time.state == TIME_AMBIGUOUS)
        return FAIL(error,
                    "%s is ambiguous, because that zone's name does not tell its offset; write an offset "
                    "such as +08:00",
                    text);
    return time.state == TIME_KNOWN ||
           FAIL(error, "%s is %s; write one such as 2026-03-04, 2026-03-04T15:30:00+01:00 or @1772634600",
                text, is_read ? "no valid time" : "ambiguous, or no ISO 8601 time");
}
