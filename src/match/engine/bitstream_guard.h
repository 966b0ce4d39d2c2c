/* Picks classes that every match of a pattern has at fixed distances: the probes of a BITS_GUARD, and its
 * string in a screen. */
#ifndef GPUGREP_MATCH_ENGINE_BITSTREAM_GUARD_H
#define GPUGREP_MATCH_ENGINE_BITSTREAM_GUARD_H

#include "match/engine/bitstream_classes.h"

/* The guard is to stand after `depth` of a pattern's ops. Returns false if no guard is
 * worth its cost. Every match has the probes, for they come from steps that no match can avoid and that
 * follow each other directly. */
bool guard_pick(const struct bitstream_op *ops, size_t count, size_t depth, bool backward,
                const double *chances, struct bitstream_probe probes[GUARD_PROBES]);

/* The rarest string, by the same argument. It ends at the last place, and NO_ID stands for any byte. */
void screen_pick(const struct bitstream_op *ops, size_t count, const double *chances,
                 uint32_t string[SCREEN_LENGTH]);

#endif
