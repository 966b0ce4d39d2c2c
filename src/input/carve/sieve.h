/* Rules out most of an input as a home of embedded streams, while its bytes pass by for the search anyway.
 * The carver then reads only what is left. A sieve never decides anything: what it has not seen is left too.
 */
#ifndef GPUGREP_INPUT_CARVE_SIEVE_H
#define GPUGREP_INPUT_CARVE_SIEVE_H

#include "base/extents.h"
#include "base/reader.h"
#include "base/simd/simd.h"

/* For an input that is read by position. Any thread may use it, and the last to release it frees it. */
struct sieve;

struct sieve *sieve_create(const struct simd *simd);
struct sieve *sieve_hold(struct sieve *sieve);
void sieve_release(struct sieve *sieve);

/* Looks at `own`, a part of a text that lies at `offset` in the input. */
void sieve_text(struct sieve *sieve, struct text text, struct span own, uint64_t offset);
void sieve_rule_out(struct sieve *sieve, struct extent extent);

/* Takes what has been ruled out so far out of the ordered extents. */
void sieve_narrow(struct sieve *sieve, struct extents *extents);

/* For a stream, which cannot be read again: it keeps all from the first header on in a spool. */
struct keeper;

/* Takes over the stream. */
struct keeper *keeper_create(struct reader *stream, const struct simd *simd);

/* The stream's bytes. It must be closed before the keeper is finished. */
struct reader *keeper_reader(struct keeper *keeper);

/* Reads the rest of the stream, and returns a reader that can seek, of what was kept. That starts at *offset
 * in the stream. NULL if nothing was. */
struct reader *keeper_finish(struct keeper *keeper, uint64_t *offset);

/* As reader_close. */
void keeper_close(struct keeper *keeper, struct error *error);

#endif
