/* --embedded: goes through the streams that start anywhere in some data, and decodes each.
 *
 * A stream that ends as it should is stepped over, so what it holds is found only inside it. One that is cut
 * short gives what it has, and is no error. Its decoder may have run on into other data, so the carver goes
 * on from just after its header. That decodes some bytes again, and a budget keeps the work linear. */
#ifndef GPUGREP_INPUT_CARVE_CARVER_H
#define GPUGREP_INPUT_CARVE_CARVER_H

#include "input/format.h"

/* All nested carvers of one file share these, and take turns. They start as zeros. */
struct carve_totals {
    uint64_t decoded_bytes;   /* compressed bytes decoded; the caller takes and clears it */
    uint64_t outermost_bytes; /* the caller sets it: how much of the outermost file has been read */

    uint64_t largest_input;  /* of any carver */
    uint64_t repeated_bytes; /* decoded again, because a header lay inside a failed stream */
    bool has_told_limit;
};

struct carving {
    struct blob *data;
    struct extents places; /* where headers are sought, in order */
    uint64_t origin;       /* offsets in names count from this */
    uint64_t zips_end;     /* from here on in `data`, a zip member has been read with its archive */
    struct carve_totals *totals;
};

/* Its children are members of the node, with names such as gzip@70001. It holds `data` and takes over
 * `places`. The node and the totals outlive it. At the end, `error` has the failure of reading `data`, or a
 * missing library. */
struct container *carver_open(struct node *node, struct carving carving);

#endif
