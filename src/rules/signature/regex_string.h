/* A regex among YARA's strings, as patterns of the search. */
#ifndef GPUGREP_RULES_SIGNATURE_REGEX_STRING_H
#define GPUGREP_RULES_SIGNATURE_REGEX_STRING_H

#include "rules/signature/reading.h"

/* Reads /.../ without its flags, and appends a PCRE regex that means the same. `is_yaras` says whether YARA's
 * dialect could read it. */
bool read_regex_body(struct reading *reading, struct bytes *regex, bool *is_yaras);

/* Adds the regex in the reading's body, whole or in parts. `flags` are of enum modifier. */
bool add_regex_string(struct reading *reading, unsigned flags, bool is_yaras);

#endif
