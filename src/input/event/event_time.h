/* The time of one event: its format's own field, or else the first stamp in its line. */
#ifndef GPUGREP_INPUT_EVENT_EVENT_TIME_H
#define GPUGREP_INPUT_EVENT_EVENT_TIME_H

#include "input/event/fields.h"
#include "input/event/zone.h"

/* One thread's tools. All zero is empty. */
struct time_reader {
    int64_t modified; /* the caller's: a stamp with no year is at most a day after this */
    struct zone_cache zone;
    struct event event;
    struct bytes value, joined;
};

void time_reader_free(struct time_reader *reader);

/* The line and the columns are as event_parse wants them. It is TIME_ABSENT if the line has no stamp, and no
 * field that should have one. */
struct event_time time_of_line(struct time_reader *reader, struct text line, const struct columns *columns);

/* The TIME of --since or --until. If that is a local time with two readings, it is the one that makes the
 * window wider. */
bool read_window_edge(const char *text, bool is_end, struct instant *edge, struct error *error);

#endif
