/* Lets one launch scan many small texts of raw bytes. They are laid side by side, with one GAP_BYTE between
 * neighbours, and the hits in the whole are then dealt out to the parts.
 *
 * A kernel takes a gap for no part of a word or an address, and the automata have no assertions. So a part's
 * candidates are all there. But the verifier may have decided a start with a gap or a neighbour in sight:
 *
 * - Its match may run on past the part. With "ab", a gap and "b", `a.*b` takes all four bytes. Such a start
 * is left for the host to try. A match that ends in the part is also the first or longest within it.
 * - A few patterns can tell a gap from an edge, so near one the verifier may be wrong either way. The plan
 *   lists them, and the host tries all their starts there. */
#ifndef GPUGREP_MATCH_PLAN_PARTS_H
#define GPUGREP_MATCH_PLAN_PARTS_H

#include "match/plan/device.h"

/* It is also what a device finds before any text of raw bytes. */
enum { GAP_BYTE = 0xff };

/* It belongs to one thread. All zero is empty. */
struct parts {
    const struct compiled *compiled;
    ARRAY(struct hit) all, own; /* by pass and then by position */
    uint32_t head, tail;        /* the most of any of the plan's edge patterns */
    struct findings findings;
};

/* Takes a copy of what a device found in the whole text. */
void parts_begin(struct parts *parts, const struct compiled *compiled, const struct findings *whole);

/* The findings of a part that is not empty, as a text of its own. They last until the next call. */
const struct findings *findings_in_part(struct parts *parts, struct span part);

void parts_free(struct parts *parts);

#endif
