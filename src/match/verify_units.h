/* Runs the automata, and decides the lines of their hits. */
#ifndef GPUGREP_MATCH_VERIFY_UNITS_H
#define GPUGREP_MATCH_VERIFY_UNITS_H

#include "match/candidate.h"

/* Each decides the verifier's `lines` for its `unit`. */
void verify_by_dfa(struct verifier *verifier);
void verify_by_bitstreams(struct verifier *verifier, struct bitstream *bitstream);

/* `device` is NULL for the CPU. Returns false if it failed. */
bool verify_by_table(struct verifier *verifier, struct device *device, struct error *error);

#endif
