/* Takes the layers of compression off a stream. */
#ifndef GPUGREP_INPUT_DECOMPRESS_H
#define GPUGREP_INPUT_DECOMPRESS_H

#include "base/reader.h"
#include "input/format.h"

/* Layers of compression and archiving, counted together. */
enum { MAX_LAYERS = 16 };

/* Stacks decompressors on the reader until what comes out is not compressed, and says what that is.
 * `layers` counts those around it so far. The reader stays the caller's whether or not this fails.
 *
 * Data of which nothing can be decoded is given back as plain, with the cause left as the reader's error. */
bool unpack_layers(struct reader **reader, unsigned *layers, enum format *format, struct error *error);

/* Counts one more layer. Fails at the limit. */
bool add_layer(unsigned *layers, struct error *error);

#endif
