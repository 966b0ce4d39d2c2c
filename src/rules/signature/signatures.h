/* Named patterns for raw bytes. Each becomes a PCRE regex, or a few, in a list of signatures. */
#ifndef GPUGREP_RULES_SIGNATURE_SIGNATURES_H
#define GPUGREP_RULES_SIGNATURE_SIGNATURES_H

#include "rules/regex/list.h"

struct signature_options {
    bool also_wide, whole_words;
    bool (*read_file)(const char *path, struct bytes *text,
                      struct error *error); /* for includes; may be NULL */
};

/* Adds a file of YARA rules, or of YARA string declarations and ClamAV .ndb lines. An error names the line
 * and the column. A signature that can be followed only loosely is added with a warning. `file` must outlive
 * the list. */
bool signatures_add_file(struct pattern_list *list, struct text text, const char *file,
                         const struct signature_options *options, struct error *error);

bool signatures_add_file_types(struct pattern_list *list, bool whole_words, struct error *error);

/* Adds hex strings, each named by its text. */
bool signatures_add_hex(struct pattern_list *list, const struct pattern_list *patterns,
                        const struct signature_options *options, struct error *error);

/* What other tool's list a line seems to be from, or NULL. */
const char *recognise_other_list(struct text line);

#endif
