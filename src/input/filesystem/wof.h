/* A file that Windows has compressed with `compact /exe`, as CompactOS does to its programs. Its own data is
 * one hole, and a stream has the content in chunks that are each compressed alone. The stream starts with a
 * table of where each chunk but the first starts, counted from the table's end. A chunk that would not have
 * shrunk is stored as it is.
 *
 * libwim decodes the chunks, on whichever thread reads them. */
#ifndef GPUGREP_INPUT_FILESYSTEM_WOF_H
#define GPUGREP_INPUT_FILESYSTEM_WOF_H

#include "input/blob.h"

#define WOF_STREAM "WofCompressedData"

/* As the reparse point numbers them. */
enum wof_method { WOF_XPRESS_4K, WOF_LZX, WOF_XPRESS_8K, WOF_XPRESS_16K, WOF_METHOD_COUNT };

/* Whether a stream of that size can hold a file of that size. */
bool fits_wof_stream(enum wof_method method, uint64_t size, uint64_t stream_size);

/* NULL with an error. */
struct wof_library *load_wof_library(struct error *error);

/* Takes over the stream, which must fit. It keeps a copy of the library's table, which its owner frees. */
struct blob *open_wof(const struct wof_library *library, enum wof_method method, uint64_t size,
                      struct blob *stream);

#endif
