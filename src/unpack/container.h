/* One tar, zip or 7z archive, read through libarchive, which is loaded when the first is met. */
#ifndef GPUGREP_UNPACK_CONTAINER_H
#define GPUGREP_UNPACK_CONTAINER_H

#include "base/reader.h"
#include "unpack/format.h"

struct container;

/* Takes over the reader even if it fails. A 7z archive that cannot be sought in is held in memory, which
 * is taken from *memory_left and given back on closing. */
struct container *container_open(struct reader *reader, enum format format, size_t *memory_left,
                                 struct error *error);
void container_close(struct container *container);

enum container_status {
    CONTAINER_FILE,       /* *name, valid until the next call, is ready for container_reader */
    CONTAINER_UNREADABLE, /* *name cannot be read, and the error says why */
    CONTAINER_END,        /* the error says if it came too soon */
};

enum container_status container_next(struct container *container, const char **name, struct error *error);

/* The present file's data. It must be closed before the container goes on. */
struct reader *container_reader(struct container *container);

#endif
