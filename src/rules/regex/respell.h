/* Rewrites the escapes of a regex for which PCRE2 would not do what is wanted. */
#ifndef GPUGREP_RULES_REGEX_RESPELL_H
#define GPUGREP_RULES_REGEX_RESPELL_H

#include "base/bytes.h"

enum respelling {
    /* PCRE2 can be told that a part of a line lacks the line's ends, but only ^ and $ heed that. So \A, \z
     * and \Z are written with those. */
    RESPELL_ANCHORS = 1,
    /* From 10.43 on, PCRE2's Unicode words take in combining marks and connectors, and its hex digits the
     * full-width ones, and GNU grep has it keep \d to ASCII. This does both with any version. */
    RESPELL_UNICODE = 2,
};

/* Appends the regex, respelled. Returns whether anything changed. */
bool respell(struct text regex, unsigned respellings, struct bytes *out);

#endif
