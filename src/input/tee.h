/* A tee lets several readers, on any threads, read one stream that is decoded only once. Whichever branch is
 * ahead pulls the next block from the stream, and a block is kept until every branch has passed it. If the
 * branches drift far apart, the blocks between them wait in a spool. */
#ifndef GPUGREP_INPUT_TEE_H
#define GPUGREP_INPUT_TEE_H

#include "base/reader.h"

struct tee;

/* Takes over the stream. */
struct tee *tee_create(struct reader *stream);

/* A reader of all the stream, which ends with its error. Until tee_release, only the calling thread may use
 * the branches. */
struct reader *tee_branch(struct tee *tee, bool is_live);

/* There will be no more branches. The stream is closed with the last of them. It may be NULL. */
void tee_release(struct tee *tee);

#endif
