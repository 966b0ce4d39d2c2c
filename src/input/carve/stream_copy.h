/* A stream cannot be read again, so while it is searched, all from its first embedded header on is copied to
 * a spool for the carver. */
#ifndef GPUGREP_INPUT_CARVE_STREAM_COPY_H
#define GPUGREP_INPUT_CARVE_STREAM_COPY_H

#include "base/simd/simd.h"
#include "input/blob.h"

struct stream_copy;

/* Takes over the stream. */
struct stream_copy *stream_copy_create(struct reader *stream, const struct simd *simd);

/* The stream's bytes. The reader must be closed before the copy is finished. */
struct reader *stream_copy_reader(struct stream_copy *copy);

/* Reads the rest of the stream, and returns what was kept, for the caller to release. NULL if nothing was.
 * The blob starts at *offset in the stream. Unless that is 0, the blob's first byte is the one before the
 * header. */
struct blob *stream_copy_finish(struct stream_copy *copy, uint64_t *offset);

/* As reader_close. */
void stream_copy_close(struct stream_copy *copy, struct error *error);

#endif
