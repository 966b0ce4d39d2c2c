/* From a program to its position NFA. */
#ifndef GPUGREP_MATCH_AUTOMATON_NFA_BUILD_H
#define GPUGREP_MATCH_AUTOMATON_NFA_BUILD_H

#include "match/automaton/nfa.h"

/* Fails if the NFA would be too large. The program must be one of bytes. The caller frees either way. */
bool nfa_build(struct nfa *nfa, const struct program *program, struct error *error);

#endif
