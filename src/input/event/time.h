/* The time of an event, and the window of --since and --until. */
#ifndef GPUGREP_INPUT_EVENT_TIME_H
#define GPUGREP_INPUT_EVENT_TIME_H

#include "base/bytes.h"

enum { MINUTE = 60, HOUR = 60 * MINUTE, DAY = 24 * HOUR };

enum time_state {
    TIME_ABSENT,    /* there is no stamp */
    TIME_INVALID,   /* there is only one such as 30 February, or a field that cannot be read */
    TIME_AMBIGUOUS, /* such as 03/04/26 */
    TIME_KNOWN,
};

/* Seconds are since 1970, in UTC. All zero is absent. */
struct event_time {
    int64_t seconds; /* as it is printed */
    int64_t other;   /* the same, unless a change of the clocks repeated or skipped it: the other reading */
    uint32_t nanoseconds;
    uint8_t state; /* an enum time_state */
    bool is_a_day; /* the stamp has no clock, and stands for all from `seconds` to `other` */
};

struct instant {
    int64_t seconds;
    uint32_t nanoseconds;
};

static inline bool is_before(struct instant one, struct instant other)
{
    return one.seconds != other.seconds ? one.seconds < other.seconds : one.nanoseconds < other.nanoseconds;
}

/* Half-open. */
struct time_window {
    struct instant since, until;
};

#define ALL_TIME ((struct time_window){.since.seconds = INT64_MIN, .until.seconds = INT64_MAX})

/* Whether the time may be in the window. One that is not known may. */
bool window_admits(const struct time_window *window, struct event_time time);

/* ISO 8601, in UTC, with whole seconds. */
void append_time(struct bytes *out, int64_t seconds);

/* Days since 1970, in the Gregorian calendar. The year must not be negative. */
int64_t days_of_date(int year, int month, int day);
int year_of_time(int64_t seconds);
bool is_valid_date(int year, int month, int day);

#endif
