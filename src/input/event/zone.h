/* Local times, by the system's database of zones. */
#ifndef GPUGREP_INPUT_EVENT_ZONE_H
#define GPUGREP_INPUT_EVENT_ZONE_H

#include "input/event/time.h"

enum { LONGEST_ZONE_NAME = 7, CACHED_DAYS = 16 };

/* The offsets from UTC around one local day. They differ if the clocks changed. */
struct zone_day {
    int64_t day, change;
    int32_t offsets[2];
    char names[2][LONGEST_ZONE_NAME + 1];
    bool is_filled;
};

/* The C library takes a lock for each time that it converts, so each thread has one of these. All zero is
 * empty. */
struct zone_cache {
    struct zone_day days[CACHED_DAYS];
};

/* Makes it the zone of the process, before there are other threads. It is a name in the database, UTC, or an
 * offset such as +02:00. NULL keeps TZ, and fails if the C library would silently take that for UTC. */
bool zone_choose(const char *name, struct error *error);

/* `local` is in seconds since 1970 on the zone's clocks. In an hour that was repeated or skipped, `seconds`
 * goes by the offset before the change, and `other` by the one after. */
struct event_time zone_time(struct zone_cache *cache, int64_t local);

/* Whether the zone was chosen by this name, such as America/New_York. */
bool zone_is(struct text name);

/* Whether the zone goes by this name, such as CST, around that local time. */
bool zone_has_name(struct zone_cache *cache, int64_t local, struct text name, int32_t *offset);

#endif
