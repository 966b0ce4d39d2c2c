/* POSIX bracket expressions, as GNU grep reads them. */
#ifndef GPUGREP_RULES_REGEX_BRACKET_H
#define GPUGREP_RULES_REGEX_BRACKET_H

#include "rules/regex/charset.h"
#include "rules/regex/cursor.h"

/* Reads the expression whose `[` is at the cursor. Returns its set, or NO_ID with an error. */
uint32_t parse_bracket(struct charsets *sets, struct cursor *cursor, struct error *error);

#endif
