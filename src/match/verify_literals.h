/* Runs the literal pass, and decides the lines of its hits. */
#ifndef GPUGREP_MATCH_VERIFY_LITERALS_H
#define GPUGREP_MATCH_VERIFY_LITERALS_H

#include "match/candidate.h"

/* Returns false if the device failed. */
bool verify_literal_pass(struct verifier *verifier, const struct literal_pass *pass, struct device *device,
                         struct error *error);

#endif
