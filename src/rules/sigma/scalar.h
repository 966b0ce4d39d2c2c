/* What a text stands for: in a rule, by YAML 1.1 as pySigma reads it, and in an event. */
#ifndef GPUGREP_RULES_SIGMA_SCALAR_H
#define GPUGREP_RULES_SIGMA_SCALAR_H

#include "base/bytes.h"

enum scalar_type { SCALAR_STRING, SCALAR_NULL, SCALAR_TRUE, SCALAR_FALSE, SCALAR_NUMBER };

/* For a text without quotes, which a NUL follows. */
enum scalar_type plain_scalar_type(struct text text, long double *number);

static inline bool has_hex_prefix(struct text text)
{
    return text.length > 2 && text.bytes[0] == '0' && (text.bytes[1] | 0x20) == 'x';
}

/* A decimal number, or a hexadecimal one with 0x. A long double holds every 64-bit integer. */
bool read_number(struct text text, long double *number);

enum time_part { WHOLE_VALUE, PART_MINUTE, PART_HOUR, PART_DAY, PART_WEEK, PART_MONTH, PART_YEAR };

/* Of an ISO 8601 time as it is written, whatever its zone, or of seconds since 1970 in UTC.
 * Weeks are ISO's. */
bool read_time_part(struct text text, enum time_part part, long double *number);

#endif
