/* --embedded: goes through the streams that start anywhere in some data, and decodes each.
 *
 * A stream that ends as it should is stepped over, so what it holds is found only inside it. One that is cut
 * short gives what it has, and is no error. Its decoder may have run on into other data, so the carver goes
 * on from just after its header. */
#ifndef GPUGREP_INPUT_CARVE_CARVER_H
#define GPUGREP_INPUT_CARVE_CARVER_H

#include "base/extents.h"
#include "base/reader.h"
#include "base/simd/simd.h"

struct carver;

/* `data` can seek, and stays the caller's. Headers are sought in the ordered `places`, which the carver takes
 * over. Offsets in names count from `origin`. From `zips_end` on, a zip member has been read with its
 * archive. */
struct carver *carver_open(struct reader *data, struct extents places, uint64_t origin, uint64_t zips_end,
                           const struct simd *simd);
void carver_close(struct carver *carver);

struct carved {
    char name[32];         /* such as gzip@70001 */
    struct reader *reader; /* to be closed before the carver goes on */
};

/* Returns false at the end, or if a library is missing. The data's own failure stays in its reader. */
bool carver_next(struct carver *carver, struct carved *carved, struct error *error);

/* The compressed bytes that it has decoded since it was last asked. */
uint64_t carver_take_count(struct carver *carver);

#endif
