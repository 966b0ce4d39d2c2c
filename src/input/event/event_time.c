#include "input/event/event_time.h"

#include "input/event/stamp.h"
#include "input/event/time_signs.h"

enum { LONGEST_NAME = 24, YEARS_BETWEEN_LEAP_DAYS = 8 };

/* The names of an event's time, the most telling first. They are in lower case, with only letters and @. */
static const struct time_field {
    char name[LONGEST_NAME];
    const char *utc_beside; /* a field that only a format in UTC has; "" if the name is enough; or NULL */
} time_fields[] = {
    {"realtimetimestamp", ""}, /* the journal */
    {"@timestamp", NULL},
    {"eventtime", "eventVersion"},  /* CloudTrail */
    {"creationtime", "RecordType"}, /* Microsoft 365 */
    {"timegenerated", NULL},
    {"timecreated", NULL},
    {"timestamp", NULL},
    {"timestamputc", ""},
    {"ts", NULL},
    {"datetime", NULL},
    {"datetimeutc", ""},
    {"dateandtime", NULL},
    {"time", "stream"}, /* Docker */
    {"timeutc", ""},
    {"utctime", ""},      /* Sysmon */
    {"unixtime", NULL},   /* osquery */
    {"timemillis", NULL}, /* Log4j */
    {"asctime", NULL},
    {"timelocal", NULL}, /* nginx */
    {"timeiso", NULL},
    {"activitydatetime", ""}, /* Entra ID */
    {"createddatetime", ""},
    {"creationdate", "AuditData"}, /* Microsoft 365, as CSV */
    {"published", NULL},           /* Okta */
    {"rt", NULL},                  /* CEF */
    {"devtime", NULL},             /* LEEF */
    {"@t", NULL},                  /* Serilog */
    {"t", NULL},                   /* MongoDB */
    {"date", NULL},
    {"dateutc", ""},
};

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
    if (!is_named && !stamp->has_offset && stamp->zone_name.length > 0)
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

/* Its index in time_fields, or their number. Each of their names has a t. */
static size_t rank_of(struct text name)
{
    char bare[LONGEST_NAME] = {0};
    size_t length = 0, rank = 0;
    for (size_t i = 0; i < name.length && length < LONGEST_NAME - 1; i++)
        if (name.bytes[i] == '@' || (unsigned)((name.bytes[i] | 0x20) - 'a') < 26)
            bare[length++] = (char)(name.bytes[i] == '@' ? '@' : name.bytes[i] | 0x20);
    if (!memchr(bare, 't', length))
        return COUNT_OF(time_fields);
    while (rank < COUNT_OF(time_fields) && memcmp(bare, time_fields[rank].name, LONGEST_NAME) != 0)
        rank++;
    return rank;
}

static bool has_field(const struct event *event, const char *name)
{
    return event_find(event, text_of(name)) != NULL;
}

static struct stamp in_utc(struct stamp stamp)
{
    if (!stamp.has_offset && stamp.zone_name.length == 0)
        stamp.offset = 0, stamp.has_offset = true;
    return stamp;
}

/* The journal counts microseconds, however few there are on a machine that has no clock. */
static struct stamp stamp_of_microseconds(struct text value)
{
    uint64_t count = 0;
    for (size_t i = 0; i < value.length; i++) {
        if ((unsigned)(value.bytes[i] - '0') >= 10 || i >= 17)
            return (struct stamp){0};
        count = count * 10 + value.bytes[i] - '0';
    }
    return (struct stamp){.clock = (int64_t)(count / 1000000),
                          .state = value.length > 0 ? TIME_KNOWN : TIME_ABSENT,
                          .year = 1970,
                          .month = 1,
                          .day = 1,
                          .nanoseconds = (uint32_t)(count % 1000000 * 1000),
                          .has_clock = true};
}

/* W3C's logs, such as IIS's, are in UTC. Windows Firewall's look like them, and are in local time. FortiGate
 * has its offset in a field. */
static struct stamp stamp_of_date_and_clock(struct time_reader *reader, const struct event_field *date,
                                            const struct event_field *clock)
{
    const struct event *event = &reader->event;
    const struct event_field *parts[] = {date, clock, event_find(event, text_of("tz"))};
    reader->joined.count = 0;
    for (size_t i = 0; i < COUNT_OF(parts) && parts[i]; i++) {
        struct text value = field_value(event, parts[i], &reader->value);
        bytes_append(&reader->joined, value.bytes, value.length);
        bytes_put(&reader->joined, ' ');
    }
    struct stamp stamp = find_stamp((struct text){reader->joined.items, reader->joined.count - 1});
    bool is_w3c =
        event->syntax == EVENT_TABLE && (has_field(event, "c-ip") || has_field(event, "s-ip") ||
                                         has_field(event, "cs-method") || has_field(event, "cs-uri-stem"));
    return is_w3c ? in_utc(stamp) : stamp;
}

/* Only a field of the event itself counts, and none of an object in it. One with a clock is better than any
 * without. */
static struct stamp stamp_of_fields(struct time_reader *reader)
{
    const struct event *event = &reader->event;
    const struct event_field *date = NULL, *clock = NULL, *best = NULL;
    size_t best_rank = 2 * COUNT_OF(time_fields);
    for (const struct event_field *field = event->fields.items;
         field < event->fields.items + event->fields.count; field++) {
        if (field->name.length == strlen("TimeCreated") &&
            field_has_name(event, field, text_of("System.TimeCreated")))
            return in_utc(find_stamp(field_value(event, field, &reader->value)));
        size_t rank = field->parent == NO_ID ? rank_of(field->name) : COUNT_OF(time_fields);
        if (rank == COUNT_OF(time_fields))
            continue;
        struct text value = field_value(event, field, &reader->value);
        struct stamp stamp = rank == 0 ? stamp_of_microseconds(value) : stamp_of_value(value);
        if (stamp.state == TIME_ABSENT && value.length >= 4 &&
            (value.bytes[1] == ':' || value.bytes[2] == ':'))
            clock = clock ? clock : field;
        if (stamp.state < TIME_AMBIGUOUS)
            continue;
        date = date || stamp.has_clock ? date : field;
        rank += stamp.has_clock ? 0 : COUNT_OF(time_fields);
        best = rank < best_rank ? field : best;
        best_rank = MIN(rank, best_rank);
    }
    if (!best)
        return (struct stamp){0};
    const char *utc_beside = time_fields[best_rank % COUNT_OF(time_fields)].utc_beside;
    struct stamp stamp = best_rank >= COUNT_OF(time_fields) && clock
                             ? stamp_of_date_and_clock(reader, date, clock)
                             : (best_rank == 0 ? stamp_of_microseconds
                                               : stamp_of_value)(field_value(event, best, &reader->value));
    return utc_beside && (!*utc_beside || has_field(event, utc_beside)) ? in_utc(stamp) : stamp;
}

static bool is_object(struct text line)
{
    size_t at = 0;
    while (at < line.length && (line.bytes[at] == ' ' || line.bytes[at] == '\t'))
        at++;
    return at < line.length && line.bytes[at] == '{';
}

/* Pairs after a stamp are a part of the message, unless they are CEF's or LEEF's. */
static bool may_have_own_time(struct text line, const struct stamp *first)
{
    return first->state != TIME_ABSENT &&
           (memchr(line.bytes, '=', first->span.start) ||
            (memchr(line.bytes, '|', line.length) && memmem(line.bytes, line.length, "EF:", 3)));
}

struct event_time time_of_line(struct time_reader *reader, struct text line, const struct columns *columns)
{
    if (!has_sign_of_time(line))
        return (struct event_time){0};
    bool is_structured = columns || is_object(line);
    struct stamp first = is_structured ? (struct stamp){0} : find_stamp(line);
    if ((is_structured || may_have_own_time(line, &first)) && event_parse(&reader->event, line, columns)) {
        struct stamp own = stamp_of_fields(reader);
        if (own.state >= TIME_AMBIGUOUS)
            return time_of_stamp(reader, own);
    }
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
                    "%s is ambiguous, because several zones have that name; write an offset such as +08:00",
                    text);
    return time.state == TIME_KNOWN ||
           FAIL(error, "%s is %s; write one such as 2026-03-04, 2026-03-04T15:30:00+01:00 or @1772634600",
                text, is_read ? "no valid time" : "ambiguous, or no ISO 8601 time");
}
