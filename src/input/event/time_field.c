/* An event's time is, in this order:
 *
 *  1. a field of the event itself whose name is listed here;
 *  2. a nested field with one of the first names, which only an event's own time has, as in an export that
 * wraps each event;
 *  3. the shallowest field of JSON that holds a time, where a listed name counts as one level higher;
 *  4. the first stamp in the line.
 *
 * The time is unknown if the first of these cannot be read, or if there is none though a field's name speaks
 * of time. An event that has no such field is left to take the time of the line before it. */
#include "input/event/time_field.h"

#include <strings.h>

#include "input/event/stamp.h"
#include "input/event/table.h"
#include "input/event/time_signs.h"

enum { LONGEST_NAME = 32, TELLING_NAMES = 4 };

/* A smaller count is a duration, unless the format says otherwise. */
enum { EARLIEST_COUNT = 1000000000 };

/* The names of an event's time, the most telling first. They are in lower case, with only letters and @. */
static const struct time_field {
    char name[LONGEST_NAME];
    const char *utc_beside; /* a field that only a format in UTC has; "" if the name is enough; or NULL */
} time_fields[] = {
    {"realtimetimestamp", ""}, /* the journal */
    {"@timestamp", NULL},
    {"eventtime", "eventVersion"}, /* CloudTrail */
    {"timegenerated", NULL},
    {"creationtime", "RecordType"}, /* Microsoft 365 */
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
    {"creationdate", "AuditData"},      /* Microsoft 365, as CSV */
    {"published", NULL},                /* Okta */
    {"requestreceivedtimestamp", NULL}, /* Kubernetes */
    {"eventtimestamp", NULL},           /* Azure */
    {"rt", NULL},                       /* CEF */
    {"devtime", NULL},                  /* LEEF */
    {"@t", NULL},                       /* Serilog */
    {"t", NULL},                        /* MongoDB */
    {"date", NULL},
    {"dateutc", ""},
    {"createdat", NULL}, /* GuardDuty */
};

enum { UNLISTED = COUNT_OF(time_fields) };

/* Its index in time_fields, or their number. */
static size_t rank_of(struct text name)
{
    char bare[LONGEST_NAME] = {0};
    size_t length = 0, rank = 0;
    for (size_t i = 0; i < name.length && length < LONGEST_NAME - 1; i++)
        if (name.bytes[i] == '@' || (unsigned)((name.bytes[i] | 0x20) - 'a') < 26)
            bare[length++] = (char)(name.bytes[i] == '@' ? '@' : name.bytes[i] | 0x20);
    while (rank < UNLISTED &&
           (bare[0] != time_fields[rank].name[0] || memcmp(bare, time_fields[rank].name, LONGEST_NAME) != 0))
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

/* Firewalls state the zone in a field beside the time's. */
static struct stamp in_stated_zone(struct time_reader *reader, uint32_t parent, struct stamp stamp)
{
    static const char *const names[] = {"tz", "timezone", "time_zone", "time zone"};
    const struct event *event = &reader->event;
    if (stamp.state != TIME_KNOWN || stamp.has_offset || stamp.zone_name.length > 0)
        return stamp;
    for (const struct event_field *field = event->fields.items;
         field < event->fields.items + event->fields.count; field++) {
        for (size_t i = 0; field->parent == parent && field->type != DATA_NULL && i < COUNT_OF(names); i++) {
            if (field->name.length == strlen(names[i]) &&
                strncasecmp((const char *)field->name.bytes, names[i], field->name.length) == 0) {
                read_stated_zone(field_value(event, field, &reader->value), &stamp);
                return stamp;
            }
        }
    }
    return stamp;
}

/* W3C's logs, such as IIS's, are in UTC. Windows Firewall's look like them, and are in local time. */
static struct stamp stamp_of_date_and_clock(struct time_reader *reader, const struct event_field *date,
                                            const struct event_field *clock)
{
    const struct event *event = &reader->event;
    const struct event_field *parts[] = {date, clock};
    reader->joined.count = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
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

static struct stamp stamp_of_field(struct time_reader *reader, const struct event_field *field, size_t rank)
{
    struct text value = field_value(&reader->event, field, &reader->value);
    struct stamp stamp;
    if (rank < UNLISTED || speaks_of_time(field->name))
        return rank == 0 ? stamp_of_microseconds(value) : stamp_of_value(value);
    return read_date(value, 0, &stamp) ? stamp : (struct stamp){0};
}

static struct stamp with_zone(struct time_reader *reader, const struct event_field *field, size_t rank,
                              struct stamp stamp)
{
    const char *utc_beside = rank < UNLISTED ? time_fields[rank].utc_beside : NULL;
    return utc_beside && (!*utc_beside || has_field(&reader->event, utc_beside))
               ? in_utc(stamp)
               : in_stated_zone(reader, field->parent, stamp);
}

/* A field with a clock is better than any without. A number that is no time may be a duration. */
static struct stamp stamp_of_own_fields(struct time_reader *reader)
{
    const struct event *event = &reader->event;
    const struct event_field *clock = NULL, *best = NULL;
    size_t best_rank = SIZE_MAX;
    bool has_unreadable = false;
    for (const struct event_field *field = event->fields.items;
         field < event->fields.items + event->fields.count; field++) {
        if (field->name.length == strlen("TimeCreated") &&
            field_has_name(event, field, text_of("System.TimeCreated")))
            return in_utc(find_stamp(field_value(event, field, &reader->value)));
        size_t rank = field->parent == NO_ID ? rank_of(field->name) : UNLISTED;
        if (rank == UNLISTED)
            continue;
        struct text value = field_value(event, field, &reader->value);
        struct stamp stamp = rank == 0 ? stamp_of_microseconds(value) : stamp_of_value(value);
        if (stamp.state == TIME_ABSENT && value.length >= 4 &&
            (value.bytes[1] == ':' || value.bytes[2] == ':'))
            clock = clock ? clock : field;
        else if (stamp.state < TIME_AMBIGUOUS)
            has_unreadable |= field->type == DATA_STRING && has_sign_of_time(value);
        if (stamp.state < TIME_AMBIGUOUS)
            continue;
        rank += stamp.has_clock ? 0 : UNLISTED;
        best = rank < best_rank ? field : best;
        best_rank = MIN(rank, best_rank);
    }
    if (!best)
        return (struct stamp){.state = has_unreadable ? TIME_INVALID : TIME_ABSENT};
    return with_zone(reader, best, best_rank % UNLISTED,
                     best_rank >= UNLISTED && clock ? stamp_of_date_and_clock(reader, best, clock)
                                                    : stamp_of_field(reader, best, best_rank % UNLISTED));
}

/* The lowest is the likeliest to be the event's time. */
static size_t order_of(const struct event *event, const struct event_field *field, size_t rank)
{
    size_t level = rank < TELLING_NAMES ? 0 : DEEPEST_FIELD + (rank == UNLISTED);
    for (; field->parent != NO_ID; field = &event->fields.items[field->parent])
        level++;
    return level * (UNLISTED + 1) + rank;
}

static struct stamp stamp_at_any_depth(struct time_reader *reader)
{
    const struct event *event = &reader->event;
    const struct event_field *best = NULL;
    size_t best_order = SIZE_MAX;
    for (const struct event_field *field = event->fields.items;
         field < event->fields.items + event->fields.count; field++) {
        if (field->type > DATA_NUMBER ||
            !has_sign_of_time(text_in(event->line, (struct span){field->start, field->end})))
            continue;
        size_t rank = rank_of(field->name), order = order_of(event, field, rank);
        if (order >= best_order)
            continue;
        struct stamp stamp = stamp_of_field(reader, field, rank);
        bool is_duration = stamp.clock > DAY && stamp.clock < EARLIEST_COUNT;
        if (stamp.state >= TIME_AMBIGUOUS ? stamp.has_clock && !is_duration : rank < TELLING_NAMES) {
            best = field;
            best_order = order;
        }
    }
    if (!best)
        return (struct stamp){0};
    size_t rank = rank_of(best->name);
    struct stamp stamp = with_zone(reader, best, rank, stamp_of_field(reader, best, rank));
    stamp.state = MAX(stamp.state, TIME_INVALID);
    return stamp;
}

static bool names_a_time(const struct event *event)
{
    for (size_t i = 0; i < event->fields.count; i++)
        if (speaks_of_time(event->fields.items[i].name) || rank_of(event->fields.items[i].name) < UNLISTED)
            return true;
    return false;
}

static bool has_time_column(const struct log_table *table, size_t start, size_t end)
{
    while (start < end && rank_of(table->columns.items[start].name) == UNLISTED)
        start++;
    return start < end;
}

struct stamp stamp_of_event(struct time_reader *reader, const struct columns *columns)
{
    const struct event *event = &reader->event;
    struct stamp stamp = stamp_of_own_fields(reader);
    if (stamp.state == TIME_ABSENT && event->syntax == EVENT_JSON)
        stamp = stamp_at_any_depth(reader);
    if (stamp.state != TIME_ABSENT)
        return stamp;

    /* A line may have only some of its row's cells, and the row's time may be on another line. */
    bool is_row = columns && event->syntax == EVENT_TABLE && event->fields.count > 0;
    size_t first = is_row && columns->open_cell != NO_ID ? columns->open_cell : 0,
           end = first + event->fields.count, count = is_row ? columns->table->columns.count : 0;
    if (is_row && has_time_column(columns->table, 0, first))
        return stamp;
    if (is_row && has_time_column(columns->table, end, count))
        return (struct stamp){.state = TIME_INVALID};
    stamp = in_stated_zone(reader, NO_ID, find_stamp(event->line));
    if (stamp.state == TIME_ABSENT && (end < count || names_a_time(event)))
        stamp.state = TIME_INVALID;
    return stamp;
}
