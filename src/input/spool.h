/* A spool holds a stream that has to be read twice, or by position. It is in memory while it is small, and
 * then moves to a file in $TMPDIR. That file has no name, so nothing is left behind, and blocks of zeros take
 * no room in it. */
#ifndef GPUGREP_INPUT_SPOOL_H
#define GPUGREP_INPUT_SPOOL_H

#include "input/blob.h"

/* A blob that grows. It must not be read while it is being written. */
struct spool {
    struct blob blob;
    struct bytes memory;
    size_t most_in_memory;
    int descriptor; /* -1 while it is in memory */
};

/* To close it, release its blob. */
struct spool *spool_create(size_t most_in_memory);

/* If this fails, the spool keeps what it had. */
bool spool_append(struct spool *spool, struct text text, struct error *error);

/* A stream may expand to this much data, or to this many times the file that it is unpacked from, whichever
 * is more. Zeros do not count. */
#define ALWAYS_SPOOLED ((uint64_t)1 << 30)
enum { MOST_EXPANSION = 1000 };

/* Fails if the spool is past that limit. */
bool spool_check_expansion(const struct spool *spool, const struct reader *outermost, struct error *error);

struct spool_limits {
    size_t most_in_memory;
    uint64_t most_bytes;
    const struct reader *outermost; /* that the stream is unpacked from; NULL for no limit on expansion */
};

/* Spools what is left of a stream, and returns the spool. Whatever happens, no byte is lost: *stream becomes
 * a reader of the same bytes, from offset 0, which ends with the same error. It can seek exactly if the spool
 * has them all. If it has not, `error` says why, unless the reason is `most_bytes`. */
struct spool *spool_stream(struct reader **stream, struct spool_limits limits, struct error *error);

#endif
