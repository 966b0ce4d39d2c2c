/* Recognises compressed data and archives by their first bytes. */
#ifndef GPUGREP_INPUT_FORMAT_H
#define GPUGREP_INPUT_FORMAT_H

#include "base/bytes.h"

enum format {
    FORMAT_PLAIN,

    /* Headers that only have to be stepped over. */
    FORMAT_SKIPPABLE, /* a frame that zstd and lz4 both ignore */
    FORMAT_RPM,

    /* Codecs. */
    FORMAT_GZIP,
    FORMAT_ZLIB,
    FORMAT_ZSTD,
    FORMAT_XZ,
    FORMAT_LZMA,
    FORMAT_LZIP,
    FORMAT_BZIP2,
    FORMAT_LZ4,
    FORMAT_LEGACY_LZ4,
    FORMAT_COMPRESS,

    /* Archives. */
    FORMAT_TAR,
    FORMAT_ZIP,
    FORMAT_7Z,
    FORMAT_RAR,
    FORMAT_RAR5,
    FORMAT_CAB,
    FORMAT_AR,
    FORMAT_CPIO,
    FORMAT_ISO,
};

enum {
    TAR_BLOCK = 512,            /* a head this long tells every format but ISO 9660 */
    ISO_DESCRIPTORS = 32 << 10, /* where that starts */
    ISO_HEAD = 64 << 10,
};

static inline bool format_is_archive(enum format format)
{
    return format >= FORMAT_TAR;
}

const char *format_name(enum format format);

/* Magic bytes with lines of text after them are taken for text. */
enum format recognise_format(struct text head);

/* The format whose magic bytes the head ends in the middle of, or FORMAT_PLAIN. */
enum format recognise_truncated(struct text head);

/* Whether it is compressed or an archive, or the start of one. */
bool is_packed(struct text head);

/* Whether it is whole lines of text, which nothing that follows can turn into a format. */
bool is_surely_text(struct text head);

/* Whether its first block is like a disc image's: empty, or a boot sector. */
bool may_be_iso(struct text head);

/* Whether it is a disc image in UDF. Any ISO 9660 tree beside that may hold no more than a note. */
bool is_udf(struct text head);

/* The size that an ISO image or a cabinet says that it has; 0 for the other formats. */
uint64_t format_stated_size(enum format format, struct text head);

#endif
