/* YARA's dialect of regexes, which looks like PCRE2's and differs: there \A is an A, and [[:alpha:]] is a
 * class and a bracket. */
#ifndef GPUGREP_RULES_SIGNATURE_YARA_REGEX_H
#define GPUGREP_RULES_SIGNATURE_YARA_REGEX_H

#include "base/bytes.h"

/* Appends a PCRE regex that means the same. Returns false if YARA would refuse it. */
bool translate_yara_regex(struct text source, struct bytes *regex);

#endif
