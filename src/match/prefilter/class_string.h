/* A class string is a byte class for each of a row of places, which every match must fit somewhere. It lets a
 * vector filter work on the starts of lines, and on sets of literals that look alike.
 *
 * Each class is the union of all that a match can have at that place, the row is no longer than the shortest
 * match, and compiling only merges classes into larger ones. So a filter passes wherever a match is. The
 * places count bytes, so if a class has multibyte members, the filter passes every byte above 127 too. */
#ifndef GPUGREP_MATCH_PREFILTER_CLASS_STRING_H
#define GPUGREP_MATCH_PREFILTER_CLASS_STRING_H

#include "base/simd/simd.h"
#include "rules/regex/tree.h"

struct class_string {
    struct byteset places[MAX_CLASS_STRING];
    unsigned length;
};

/* Widens the class string to a few classes. */
void class_string_compile(const struct class_string *class_string, const struct syntax *syntax,
                          struct class_filter *filter);

/* In vector operations for 64 bytes. */
double class_string_cost(const struct class_filter *filter);

/* How the lines start that some patterns can match. All zero is a start. */
struct line_starts {
    struct class_string class_string; /* its first place is the terminator before the line */
    bool saw_multibyte;
};

/* Takes the tree's pattern in, if it begins with ^ and then with something telling. */
bool line_starts_add(struct line_starts *starts, const struct tree *tree);
void line_starts_join(struct line_starts *starts, const struct line_starts *more);

#endif
