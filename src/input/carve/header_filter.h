/* Rules out the parts of a blob where no embedded stream starts, while its bytes are read for the search
 * anyway. The carver then reads only what is left. What the filter has not seen is left too, so the results
 * never depend on the filter. */
#ifndef GPUGREP_INPUT_CARVE_HEADER_FILTER_H
#define GPUGREP_INPUT_CARVE_HEADER_FILTER_H

#include "base/extents.h"
#include "base/simd/simd.h"

/* Any thread may use it, and the last to release it frees it. */
struct header_filter;

struct header_filter *header_filter_create(const struct simd *simd);
struct header_filter *header_filter_hold(struct header_filter *filter);
void header_filter_release(struct header_filter *filter); /* may be NULL */

/* Looks at `own`, a part of a text that lies at `offset` in the blob. */
void header_filter_see(struct header_filter *filter, struct text text, struct span own, uint64_t offset);
void header_filter_rule_out(struct header_filter *filter, struct extent extent);

/* Takes what has been ruled out so far out of the ordered extents. */
void header_filter_narrow(struct header_filter *filter, struct extents *extents);

#endif
