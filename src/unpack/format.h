/* Recognises compressed data and archives by their first bytes. */
#ifndef GPUGREP_UNPACK_FORMAT_H
#define GPUGREP_UNPACK_FORMAT_H

#include "base/bytes.h"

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

enum { TAR_BLOCK = 512 };

enum format recognise_format(struct text head);

/* Whether it is compressed or an archive, or the start of one. */
bool is_packed(struct text head);

const char *format_name(enum format format);

/* The format whose magic bytes the head ends in the middle of, or FORMAT_PLAIN. */
enum format recognise_truncated(struct text head);

#endif
