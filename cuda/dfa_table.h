/* A DFA made in full by subset construction (Vasiliadis et al.). State 0 has no NFA state active. */
#ifndef GPUGREP_CUDA_DFA_TABLE_H
#define GPUGREP_CUDA_DFA_TABLE_H

#include "shared.h"

enum { DFA_MAX_STATES = 5000, DFA_ACCEPT = 0x8000 /* in an entry: a match ends at this byte */ };

struct dfa_table {
    uint32_t entries; /* offset of uint16_t[], indexed by column + state */
    uint32_t columns[256];
};

SHARED_FUNCTION uint32_t dfa_step(GLOBAL const uint16_t *entries, uint32_t state, uint32_t column)
{
    return READ(entries + (column + (state & (DFA_ACCEPT - 1))));
}

#endif
