/* A last test before a walk. Real text often starts like a literal and goes on otherwise, and a walk that
 * fails costs several mispredicted branches. So each root knows the length of its shortest literal, and a
 * bit table holds the hashes of the bytes with which its literals reach that length. */
#ifndef GPUGREP_ENGINE_TAILS_H
#define GPUGREP_ENGINE_TAILS_H

#include "engine/filter.h"

struct tails {
    uint8_t *lengths; /* by root; NULL if there is no such test */
    uint64_t *bits;
    uint64_t mask;
    unsigned shift;
};

/* For the one lane of `literals`. */
struct tails tails_build(const struct filtered_literals *literals, const struct pfac_lane *lane);
void tails_free(struct tails *tails);

/* Drops the offsets at which no literal can start, and returns how many are left. */
size_t tails_thin_out(const struct tails *tails, const struct pfac_lane *lane, const uint8_t *block,
                      uint16_t *offsets, size_t count);

#endif
