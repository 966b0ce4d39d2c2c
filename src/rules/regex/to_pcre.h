/* Writes a tree back out as a PCRE2 regex, for the patterns that PCRE2 must run but cannot read as
 * given: POSIX ones with back-references, and UTF-16 forms. */
#ifndef GPUGREP_RULES_REGEX_TO_PCRE_H
#define GPUGREP_RULES_REGEX_TO_PCRE_H

#include "rules/regex/pcre.h"
#include "rules/regex/tree.h"

/* Applies -w and -x. The POSIX dialects get leftmost-longest matches. */
struct pcre *tree_to_pcre(struct tree *tree, struct error *error);

#endif
