/* Recognises compressed data and archives by their first bytes, and decompresses through libraries. */
#ifndef GPUGREP_INPUT_DECOMPRESS_H
#define GPUGREP_INPUT_DECOMPRESS_H

#include "input/reader.h"

enum format {
    FORMAT_PLAIN,
    FORMAT_GZIP,
    FORMAT_ZSTD,
    FORMAT_XZ,
    FORMAT_BZIP2,
    FORMAT_LZ4,
    FORMAT_TAR,
    FORMAT_ZIP,
    FORMAT_7Z
};

/* Layers of compression and archiving, counted together. */
enum { MAX_LAYERS = 16 };

enum format recognise_format(struct text head);

/* Whether it is compressed or an archive, or the stump of one. */
bool is_packed(struct text head);

const char *format_name(enum format format);

/* Stacks decompressors on the reader until what comes out is not compressed, and says what that is.
 * `layers` counts those around it so far. The reader stays the caller's whether or not this fails. */
bool unpack_layers(struct reader **reader, unsigned *layers, enum format *format, struct error *error);

#endif
