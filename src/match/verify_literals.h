/* Runs the literal pass, and decides the lines of its hits. */
#ifndef GPUGREP_MATCH_VERIFY_LITERALS_H
#define GPUGREP_MATCH_VERIFY_LITERALS_H

#include "match/candidate.h"

/* Decides the verifier's `lines`, or if it may stop, the first of them. */
void verify_by_literals(struct verifier *verifier);

void verify_literal_hits(struct verifier *verifier, const struct findings *findings);

#endif
