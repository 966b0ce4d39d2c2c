/* Perl regexes. PCRE2 is the authority on their syntax, so this parser reports no errors: it reads what
 * an automaton can use, and widens the rest. */
#ifndef GPUGREP_RULES_REGEX_PERL_H
#define GPUGREP_RULES_REGEX_PERL_H

#include "rules/regex/list.h"
#include "rules/regex/tree.h"

/* Sets the root of an empty tree. */
void parse_perl(struct tree *tree, struct text text);

#endif
