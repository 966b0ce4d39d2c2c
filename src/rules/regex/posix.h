/* Basic and extended regular expressions, with GNU's extensions, leniencies and error messages. */
#ifndef GPUGREP_RULES_REGEX_POSIX_H
#define GPUGREP_RULES_REGEX_POSIX_H

#include "rules/regex/list.h"
#include "rules/regex/tree.h"

/* Sets the root of an empty tree. */
bool parse_posix(struct tree *tree, struct text text, struct error *error);

#endif
