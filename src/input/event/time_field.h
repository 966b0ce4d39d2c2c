/* Which field of an event has its time. */
#ifndef GPUGREP_INPUT_EVENT_TIME_FIELD_H
#define GPUGREP_INPUT_EVENT_TIME_FIELD_H

#include "input/event/date.h"
#include "input/event/event_time.h"

/* Of the reader's event, which has been parsed with these columns. The stamp lasts until the next call. */
struct stamp stamp_of_event(struct time_reader *reader, const struct columns *columns);

#endif
