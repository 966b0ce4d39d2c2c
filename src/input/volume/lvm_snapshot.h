/* A snapshot that is not thin, as by dm-snapshot. Its store has the chunks in which it differs from its
 * origin.
 *
 * The store's first chunk is a header. Then comes a chunk of exceptions, each of which pairs a chunk of the
 * origin with one of the store; then as many chunks of data as that has room for exceptions; and so on. The
 * first exception that leads to chunk 0 ends the list. */
#ifndef GPUGREP_INPUT_VOLUME_LVM_SNAPSHOT_H
#define GPUGREP_INPUT_VOLUME_LVM_SNAPSHOT_H

#include "input/volume/device.h"

/* It holds both. NULL with an error. */
struct device *snapshot_open(struct device *origin, struct device *store, struct error *error);

#endif
