/* One archive: its members in turn, and then a check that it was all there. */
#ifndef GPUGREP_INPUT_ARCHIVE_CONTAINER_H
#define GPUGREP_INPUT_ARCHIVE_CONTAINER_H

#include "input/archive/libarchive.h"

struct container;

/* Starts at the reader's place. It stays the caller's, and for 7z it must be able to seek. Returns NULL only
 * if libarchive is missing; damage is told by container_next. */
struct container *container_open(struct reader *reader, enum format format, struct error *error);
void container_close(struct container *container);

/* Finds the next file or hard link. At the end it returns false, and `error` has the first damage that was
 * met outside a member's reader. If there was none, the reader is just after the archive. */
bool container_next(struct container *container, struct archived *entry, struct error *error);

/* The present file's data. It must be closed before the container goes on. */
struct reader *container_reader(struct container *container);

#endif
