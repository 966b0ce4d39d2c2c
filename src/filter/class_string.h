/* A class string is a byte class for each of a row of places, which every match must fit somewhere. It lets a
 * vector filter work on patterns that have no literal, and on sets of literals that look alike.
 *
 * Each class is the union of all that a match can have at that place, the row is no longer than the shortest
 * match, and compiling only merges classes into larger ones. So a filter passes wherever a match is. The
 * places count bytes, so if a class has multibyte members, the filter passes every byte above 127 too. */
#ifndef GPUGREP_FILTER_CLASS_STRING_H
#define GPUGREP_FILTER_CLASS_STRING_H

#include "pattern/elements.h"
#include "simd/simd.h"

struct class_string {
    struct byteset places[MAX_CLASS_STRING];
    unsigned length;
    uint64_t optional; /* a bit for each place that may be skipped; it repeats the class before it */
};

/* The rough chance that a position fits. */
double class_string_chance(const struct class_string *class_string, const struct syntax *syntax);

/* Widens the class string to a few classes. Returns the rough chance that a position passes the filter. */
double class_string_compile(const struct class_string *class_string, const struct syntax *syntax,
                            struct class_filter *filter);

/* In vector operations for 64 bytes. */
double class_string_cost(const struct class_filter *filter);

struct pattern_classes {
    struct class_filter filter;
    struct reach before; /* how far into a match it lies */
    double chance;
    bool is_exact; /* wherever it fits, the pattern matches */
};

enum { CLASS_STRING_CHOICES = 3 };

/* Finds up to `most` class strings of the tree's pattern, those that look rarest first. Returns how many. */
unsigned class_filters_of_pattern(const struct tree *tree, struct pattern_classes *found, unsigned most);

/* How the lines start that some patterns can match. All zero is a start. */
struct line_starts {
    struct class_string class_string; /* its first place is the terminator before the line */
    bool saw_multibyte;
};

/* Takes the tree's pattern in, if it begins with ^ and then with something telling. */
bool line_starts_add(struct line_starts *starts, const struct tree *tree);

#endif
