/* iNFAnt, the baseline that the papers compare with. It runs on cnfa's kernel, but without cnfa's three
 * savings: it has no byte classes, no default transitions and no counters. */
#ifndef GPUGREP_TESTS_INFANT_H
#define GPUGREP_TESTS_INFANT_H

#include "match/engine/engine.h"

extern const struct engine infant_engine;

#endif
