/* Runs the automata and the class filters, and decides the lines of their hits. */
#ifndef GPUGREP_MATCH_VERIFY_UNITS_H
#define GPUGREP_MATCH_VERIFY_UNITS_H

#include "match/candidate.h"

/* Returns false if the device failed. */
bool verify_unit_passes(struct verifier *verifier, const struct plan *plan, struct device *device,
                        struct error *error);

#endif
