/* A prefilter for stamps. A line with no sign of a time has no stamp. A sign is one of these, in
 * which 0 is any digit: a clock (0:00), a date (0-00-0, 0/0/00), a year (1900, 2000), or eight digits in a
 * row.
 */
#ifndef GPUGREP_INPUT_EVENT_TIME_SIGNS_H
#define GPUGREP_INPUT_EVENT_TIME_SIGNS_H

#include "base/bytes.h"

bool has_sign_of_time(struct text line);

/* The place of a digit of the last sign in some lines, or else their length. */
size_t last_sign_of_time(struct text lines);

#endif
