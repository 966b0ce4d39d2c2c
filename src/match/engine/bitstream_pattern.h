/* Writes one pattern as ops on bit streams. */
#ifndef GPUGREP_MATCH_ENGINE_BITSTREAM_PATTERN_H
#define GPUGREP_MATCH_ENGINE_BITSTREAM_PATTERN_H

#include "match/engine/bitstream_classes.h"
#include "rules/regex/tree.h"

enum bitstream_goal {
    FIND_LINES,         /* the terminator of each line that matches */
    FIND_ENDS,          /* where matches end; for a kernel */
    FIND_STARTS,        /* where matches start, and perhaps other places */
    FIND_STARTS_NEARBY, /* the same, going by no more than BITSTREAM_REACH bytes of a match */
};

enum { BITSTREAM_REACH = 256, PATTERN_MARKERS = 128 };

struct bitstream_ops {
    struct bitstream_op *items;
    size_t count, capacity;
};

/* Appends ops that read stream 0, use fewer than PATTERN_MARKERS, and end in a BITS_ACCEPT of stream 1. Their
 * targets count from the first of them. What would take too many is widened. */
void bitstream_write_pattern(struct bitstream_ops *ops, struct intern *classes, const struct tree *tree,
                             uint32_t pattern, enum bitstream_goal goal);

#endif
