/* Random patterns, and random text that they have a fair chance of matching. */
#ifndef GPUGREP_TESTS_REGEXES_H
#define GPUGREP_TESTS_REGEXES_H

#include "base/random.h"
#include "rules/regex/syntax.h"

struct generator {
    struct random *random;
    enum dialect dialect;
    bool multibyte;  /* use characters beyond ASCII */
    bool references; /* use back-references */
    bool assertions; /* use anchors and word edges */
    bool word_edges;
    bool non_empty;   /* patterns cannot match the empty string */
    bool words_only;  /* patterns match only word characters */
    bool look_around; /* and Perl's other extensions that no automaton has */
    unsigned letters; /* how many different characters to draw from */
};

void draw_pattern(const struct generator *generator, struct bytes *out);
void draw_literal(const struct generator *generator, unsigned length, struct bytes *out);

/* Without a terminator. */
void draw_line(const struct generator *generator, struct bytes *out);

#endif
