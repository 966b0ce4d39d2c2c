/* Runs the automata, and decides the lines of their hits. */
#ifndef GPUGREP_MATCH_VERIFY_UNITS_H
#define GPUGREP_MATCH_VERIFY_UNITS_H

#include "match/candidate.h"

/* Each decides the verifier's `lines` for its `unit`. */
void verify_by_dfa(struct verifier *verifier);
void verify_by_bitstreams(struct verifier *verifier, struct bitstream *bitstream);

void verify_by_table(struct verifier *verifier);

/* Leaves out the lines that the bit-stream kernel gave up on. */
void verify_unit_hits(struct verifier *verifier, const struct findings *findings, uint32_t pass);

#endif
