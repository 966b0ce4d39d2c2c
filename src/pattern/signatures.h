/* Named patterns for raw bytes. Each becomes a PCRE regex in a list of signatures. */
#ifndef GPUGREP_PATTERN_SIGNATURES_H
#define GPUGREP_PATTERN_SIGNATURES_H

#include "pattern/list.h"
#include "pattern/syntax.h"

/* Adds a file's YARA string declarations and ClamAV .ndb lines. An error names the line and the column.
 * A signature that can be followed only loosely is added with a warning. `file` must outlive the list. */
bool signatures_add_file(struct pattern_list *list, struct text text, const char *file, bool also_wide,
                         struct error *error);

bool signatures_add_file_types(struct pattern_list *list, struct error *error);

/* Adds ordinary patterns, each named by its text. They are hex strings, or else in the syntax's dialect. */
bool signatures_add_patterns(struct pattern_list *list, const struct pattern_list *patterns,
                             const struct syntax *syntax, bool are_hex, struct error *error);

#endif
