/* Makes a position NFA smaller without changing which lines it accepts. */
#ifndef GPUGREP_MATCH_AUTOMATON_NFA_REDUCE_H
#define GPUGREP_MATCH_AUTOMATON_NFA_REDUCE_H

#include "match/automaton/nfa.h"

/* Gives the states these edges, less any that cannot matter, and drops the states that cannot. */
void nfa_connect(struct nfa *nfa, struct edges *edges);

/* Makes one state of those that are always active together because their patterns begin alike. */
void nfa_merge_prefixes(struct nfa *nfa);

#endif
