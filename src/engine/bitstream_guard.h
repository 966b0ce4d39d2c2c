/* Picks the probes of a BITS_GUARD. */
#ifndef GPUGREP_ENGINE_BITSTREAM_GUARD_H
#define GPUGREP_ENGINE_BITSTREAM_GUARD_H

#include "engine/bitstream_classes.h"

/* The guard is to stand after `depth` of a pattern's ops. Returns false if no guard is
 * worth its cost. Every match has the probes, for they come from steps that no match can avoid and that
 * follow each other directly. */
bool guard_pick(const struct bitstream_op *ops, size_t count, size_t depth, bool backward,
                const double *chances, struct bitstream_probe probes[GUARD_PROBES]);

#endif
