/* One of YARA's strings: text, hex or a regex, with its modifiers. */
#ifndef GPUGREP_RULES_SIGNATURE_YARA_STRING_H
#define GPUGREP_RULES_SIGNATURE_YARA_STRING_H

#include "rules/signature/reading.h"

/* Reads what follows a `$`, and adds it. */
bool read_declaration(struct reading *reading);

/* The same for just a hex string. */
bool read_hex_string(struct reading *reading, bool needs_braces);

#endif
