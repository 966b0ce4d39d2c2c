/* The bytes of one input, for the conditions that read them. A file is read again by position. A stream is
 * read ahead and held, up to a limit, and is then searched from what was held. */
#ifndef GPUGREP_QUERY_YARA_CONTENT_H
#define GPUGREP_QUERY_YARA_CONTENT_H

#include "base/file.h"
#include "input/source.h"

#define MOST_CONTENT_HELD (256 * MIB)
#define TOO_LARGE_TO_HOLD "only the first 256 MiB of a stream or a member are held for conditions to read"

enum { CACHED_BLOCKS = 4 };

struct content {
    uint64_t size; /* UINT64_MAX until it is known */
    uint64_t held; /* the first bytes, which can be read */

    /* They are in the disk if there is one, or else in the file if there is one, or else in memory. */
    struct blob *disk;
    struct spool file;
    uint64_t origin;
    struct bytes memory;

    struct cached_block *blocks[CACHED_BLOCKS];
};

/* Gives a stream a new reader, which uses the content until it is closed. */
void content_open(struct content *content, struct source *source);

/* It may be closed twice. */
void content_close(struct content *content);

/* Returns NULL, or why the bytes cannot be had. They must lie within the size. */
const char *content_read(struct content *content, uint8_t *to, size_t size, uint64_t offset);

/* Calls `use` with all the bytes. Returns NULL, or why it cannot. */
const char *content_lend(struct content *content, void (*use)(void *context, struct text bytes),
                         void *context);

#endif
