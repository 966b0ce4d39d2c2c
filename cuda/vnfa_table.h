/* The virtual NFA (Zu et al.). The set of active states is one 64-bit word: four super groups of 16 bits,
 * each a virtual state made of one small field a compatible group. A step looks up each virtual state and
 * ORs the four results. Two entries can name the same compatible group only with the same member, since
 * its members are never active together, so the OR cannot garble a field. */
#ifndef GPUGREP_CUDA_VNFA_TABLE_H
#define GPUGREP_CUDA_VNFA_TABLE_H

#include "shared.h"

enum { VNFA_SUPER_GROUPS = 4, VNFA_FIELD_BITS = 16 };

/* The top bit is no part of the last virtual state: it says that a match ends at this byte. */
#define VNFA_ACCEPT ((uint64_t)1 << 63)

struct vnfa_table {
    /* Offsets of uint64_t[], indexed by column + virtual state. What the always-active start state
     * activates is ORed into every entry of the first. */
    uint32_t entries[VNFA_SUPER_GROUPS];
    uint32_t columns[256];
};

struct vnfa_entries {
    GLOBAL const uint64_t *of[VNFA_SUPER_GROUPS];
};

SHARED_FUNCTION struct vnfa_entries vnfa_open(GLOBAL const struct vnfa_table *table)
{
    struct vnfa_entries entries;
    for (int group = 0; group < VNFA_SUPER_GROUPS; group++)
        entries.of[group] = TABLE_PART(uint64_t, table, table->entries[group]);
    return entries;
}

SHARED_FUNCTION uint64_t vnfa_step(const struct vnfa_entries *entries, uint64_t state, uint32_t column)
{
    uint32_t low = (uint32_t)state, high = (uint32_t)(state >> 32);
    return READ(entries->of[0] + (column + (low & 0xffff))) | READ(entries->of[1] + (column + (low >> 16))) |
           READ(entries->of[2] + (column + (high & 0xffff))) |
           READ(entries->of[3] + (column + (high >> 16 & 0x7fff)));
}

#endif
