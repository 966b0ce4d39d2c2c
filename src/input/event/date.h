/* Dates, clocks and zones as they are written. A stamp may lack its year or its zone; see event_time.h for
 * those. */
#ifndef GPUGREP_INPUT_EVENT_DATE_H
#define GPUGREP_INPUT_EVENT_DATE_H

#include "input/event/time.h"

enum { NO_YEAR = -1 };

/* A count since 1970 is 1 January 1970, with a clock that runs on. */
struct stamp {
    struct span span;
    struct text zone_name; /* or empty */
    int64_t clock;         /* seconds since midnight */
    enum time_state state; /* the rest counts only if it is known */
    int year, month, day;
    uint32_t nanoseconds;
    int32_t offset; /* east of UTC; with a name, what that means unless it is the local zone's */
    bool has_offset, has_clock;
};

/* A date that starts at `at`, with its clock and zone if they follow. Returns false if there is none. */
bool read_date(struct text text, size_t at, struct stamp *stamp);

/* Whether all the text is an offset, such as +02:00. */
bool read_whole_offset(struct text text, int32_t *offset);

/* Gives the stamp the zone that a field states. Text that is not understood becomes the zone's name. */
void read_stated_zone(struct text text, struct stamp *stamp);

/* Reads the digits after a decimal mark at `at`, and returns where they end. */
size_t read_fraction(struct text text, size_t at, uint32_t *nanoseconds);

#endif
