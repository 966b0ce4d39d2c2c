/* A short look at a hit, with no need of its line. Most hits can be decided that way. */
#ifndef GPUGREP_MATCH_GLANCE_H
#define GPUGREP_MATCH_GLANCE_H

#include "match/matcher.h"

enum glance { SEES_NONE, SEES_MATCH, CANNOT_TELL };

/* Looks for the matches, other than empty ones, that start `before` a position of a text. One that it sees
 * goes past the position. If the matcher is a literal's, the literal must be there. */
enum glance matcher_glance(struct workshop *workshop, struct matcher *matcher, struct text text,
                           size_t position, struct reach before);

#endif
