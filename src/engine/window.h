/* A window is a byte class for each of a row of places, which every match must fit somewhere. It lets a
 * vector filter work on patterns that have no literal, and on sets of literals that look alike. */
#ifndef GPUGREP_ENGINE_WINDOW_H
#define GPUGREP_ENGINE_WINDOW_H

#include "pattern/elements.h"
#include "simd/simd.h"

struct window {
    struct byteset places[MAX_WINDOW];
    unsigned length;
    uint64_t optional; /* a bit for each place that may be skipped; it repeats the class before it */
};

/* The rough chance that a position fits. */
double window_chance(const struct window *window, const struct syntax *syntax);

/* Widens the window to a few classes. Returns the rough chance that a position passes the filter. */
double window_compile(const struct window *window, const struct syntax *syntax, struct window_filter *filter);

/* In vector operations for 64 bytes. */
double window_cost(const struct window_filter *filter);

struct pattern_window {
    struct window_filter filter;
    struct reach before; /* how far into a match it lies */
    double chance;
    bool is_exact; /* wherever it fits, the pattern matches */
};

enum { WINDOW_CHOICES = 3 };

/* Finds up to `most` windows of the tree's pattern, those that look rarest first. Returns how many. */
unsigned windows_of_pattern(const struct tree *tree, struct pattern_window *found, unsigned most);

/* How the lines start that some patterns can match. All zero is a start. */
struct line_starts {
    struct window window; /* its first place is the terminator before the line */
    bool saw_multibyte;
};

/* Takes the tree's pattern in, if it begins with ^ and then with something telling. */
bool line_starts_add(struct line_starts *starts, const struct tree *tree);

#endif
