/* A matcher that is too simple to be wrong: it follows a syntax tree with sets of positions. It shares
 * nothing with the engines but the tree. Trees that are widened are beyond it. */
#ifndef GPUGREP_TESTS_REFERENCE_H
#define GPUGREP_TESTS_REFERENCE_H

#include "rules/regex/tree.h"

#define NO_END SIZE_MAX

/* The end of the longest match that starts at `start`, with -w and -x applied, or NO_END. */
size_t reference_longest(const struct tree *tree, struct text line, size_t start);

bool reference_matches(const struct tree *tree, struct text line);

#endif
