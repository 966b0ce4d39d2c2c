/* Finds time stamps in text. */
#ifndef GPUGREP_INPUT_EVENT_STAMP_H
#define GPUGREP_INPUT_EVENT_STAMP_H

#include "input/event/date.h"

/* The first in a line. */
struct stamp find_stamp(struct text line);

/* The one that a field starts with, if the field is known to hold a time. */
struct stamp stamp_of_value(struct text value);

/* Whether any word of a field's name does, as in `date_create` or `eventTimestamp`. */
bool speaks_of_time(struct text name);

#endif
