/* YARA's dialect of regexes, which looks like PCRE2's and differs: there \A is an A, and [[:alpha:]] is a
 * class and a bracket. */
#ifndef GPUGREP_RULES_SIGNATURE_YARA_REGEX_H
#define GPUGREP_RULES_SIGNATURE_YARA_REGEX_H

#include "rules/signature/reading.h"

/* A lazy repeat of a dot that YARA takes for a jump over any bytes, such as .{0,300}? in /ab.{0,300}?cd/. */
struct regex_jump {
    struct span place; /* in the translation */
    struct gap gap;
};

struct regex_jumps {
    struct regex_jump *items;
    size_t count, capacity;
};

/* Appends a PCRE regex that means the same. Returns false if YARA would refuse it. */
bool translate_yara_regex(struct text source, struct bytes *regex);

/* Finds the jumps in such a translation. The caller frees their items. */
struct regex_jumps find_regex_jumps(struct text regex);

#endif
