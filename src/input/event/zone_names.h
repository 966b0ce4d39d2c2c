/* The names that logs give to zones. */
#ifndef GPUGREP_INPUT_EVENT_ZONE_NAMES_H
#define GPUGREP_INPUT_EVENT_ZONE_NAMES_H

#include "input/event/date.h"

/* Returns false if it is no zone's abbreviation. It gives the stamp an offset if the name has only one. */
bool look_up_zone(struct text name, struct stamp *stamp);

/* The length of a name such as America/New_York at the start of the text, or 0. */
size_t length_of_place(struct text text);

#endif
