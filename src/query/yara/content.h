/* The bytes of one input, for the conditions that read them. A file is read again by position. A stream is
 * read ahead and held, up to a limit, and is then searched from what was held. */
#ifndef GPUGREP_QUERY_YARA_CONTENT_H
#define GPUGREP_QUERY_YARA_CONTENT_H

#include "input/source.h"

#define MOST_CONTENT_HELD (256 * MIB)
#define TOO_LARGE_TO_HOLD "only the first 256 MiB of a stream or a member are held for conditions to read"

enum { CACHED_BLOCKS = 4 };

struct content {
    uint64_t size; /* UINT64_MAX until it is known */
    uint64_t held; /* the first bytes, which can be read */

    struct blob *blob;     /* that has them; or NULL */
    const uint8_t *memory; /* the same bytes, if the blob has them in memory; or NULL */

    struct cached_block *blocks[CACHED_BLOCKS];
};

/* Gives a stream a new reader of the same bytes. */
void content_open(struct content *content, struct source *source);

/* It may be closed twice. */
void content_close(struct content *content);

/* Returns NULL, or why the bytes cannot be had. They must lie within the size. */
const char *content_read(struct content *content, uint8_t *to, size_t size, uint64_t offset);

/* Calls `use` with all the bytes. Returns NULL, or why it cannot. If it has called `use` all the same, that
 * saw zeros in place of some bytes. */
const char *content_lend(struct content *content, void (*use)(void *context, struct text bytes),
                         void *context);

#endif
