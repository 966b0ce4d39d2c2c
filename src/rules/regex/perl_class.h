/* The parts of a Perl regex that stand for one character. PCRE2 itself says what is in each class. */
#ifndef GPUGREP_RULES_REGEX_PERL_CLASS_H
#define GPUGREP_RULES_REGEX_PERL_CLASS_H

#include "rules/regex/charset.h"
#include "rules/regex/cursor.h"

/* `flags` are PCRE_CASELESS and PCRE_SPACED_CLASSES. Each returns a set, or NO_ID if it cannot. */

/* A class such as [a-z], \d or \p{Greek}. */
uint32_t perl_class(struct charsets *sets, struct text source, unsigned flags);

/* The class whose `[` is at the cursor. */
uint32_t perl_bracket(struct charsets *sets, struct cursor *cursor, unsigned flags);

uint32_t perl_character(struct charsets *sets, uint32_t code, unsigned flags);

#endif
