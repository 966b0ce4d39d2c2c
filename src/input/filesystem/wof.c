#include "input/filesystem/wof.h"

#include "base/system.h"
#include "input/codec/codec.h"

enum { LARGEST_CHUNK = 32 << 10, CHUNKS_AT_ONCE = 64 };

static size_t chunk_size_of(enum wof_method method)
{
    static const size_t sizes[] = {[WOF_XPRESS_4K] = 4 << 10,
                                   [WOF_LZX] = LARGEST_CHUNK,
                                   [WOF_XPRESS_8K] = 8 << 10,
                                   [WOF_XPRESS_16K] = 16 << 10};
    return sizes[method];
}

static size_t entry_size_for(uint64_t size)
{
    return size > UINT32_MAX ? 8 : 4;
}

static uint64_t table_size_for(enum wof_method method, uint64_t size)
{
    return size > 0 ? (size - 1) / chunk_size_of(method) * entry_size_for(size) : 0;
}

bool fits_wof_stream(enum wof_method method, uint64_t size, uint64_t stream_size)
{
    return size == 0 || table_size_for(method, size) < stream_size;
}

#if __has_include(<wimlib.h>)
#include <wimlib.h>

#define FUNCTIONS(X) X(wimlib_create_decompressor) X(wimlib_decompress) X(wimlib_free_decompressor)
#define OWN_SYMBOL(function) SYMBOL(struct wof_library, function)

struct wof_library {
    FUNCTIONS(FUNCTION_POINTER)
};

struct wof_file {
    struct blob blob; /* its grain is a chunk */
    struct wof_library library;
    enum wof_method method;
    struct blob *stream;
};

/* What one read needs. */
struct decoding {
    const struct wof_file *file;
    struct wimlib_decompressor *decoder;
    struct extent buffered; /* the part of the table that is in `entries` */
    uint8_t entries[8 * CHUNKS_AT_ONCE];
    uint8_t stored[LARGEST_CHUNK], chunk[LARGEST_CHUNK];
};

/* Where in the stream the chunk starts. The one after the last starts at the stream's end. */
static bool find_chunk(struct decoding *own, uint64_t number, uint64_t *start, struct error *error)
{
    struct blob *stream = own->file->stream;
    size_t width = entry_size_for(own->file->blob.size);
    uint64_t table = table_size_for(own->file->method, own->file->blob.size), at = (number - 1) * width;
    if (number == 0 || at == table) {
        *start = number == 0 ? table : stream->size;
        return true;
    }
    if (at < own->buffered.start || at >= own->buffered.end) {
        size_t length = (size_t)MIN(sizeof own->entries, table - at);
        if (stream->read(stream, own->entries, length, at, error) < length)
            return false;
        own->buffered = (struct extent){at, at + length};
    }
    *start = table + MIN(little_endian(own->entries + (at - own->buffered.start), width), stream->size);
    return true;
}

static bool decode_chunk(struct decoding *own, uint64_t number, uint8_t *to, size_t length,
                         struct error *error)
{
    struct blob *stream = own->file->stream;
    uint64_t start, end;
    if (!find_chunk(own, number, &start, error) || !find_chunk(own, number + 1, &end, error))
        return false;
    if (start >= end || end > stream->size || end - start > length)
        return FAIL(error, "its table of compressed chunks is damaged");
    size_t stored = (size_t)(end - start);
    if (stream->read(stream, stored == length ? to : own->stored, stored, start, error) < stored)
        return false;
    return stored == length ||
           own->file->library.wimlib_decompress(own->stored, stored, to, length, own->decoder) == 0 ||
           FAIL(error, "its compressed data is damaged");
}

static size_t read_wof(struct blob *blob, uint8_t *to, size_t size, uint64_t offset, struct error *error)
{
    const struct wof_file *file = (struct wof_file *)blob;
    struct decoding *own = malloc(sizeof *own);
    if (!own || file->library.wimlib_create_decompressor(
                    file->method == WOF_LZX ? WIMLIB_COMPRESSION_TYPE_LZX : WIMLIB_COMPRESSION_TYPE_XPRESS,
                    blob->grain, &own->decoder) != 0)
        out_of_memory();
    own->file = file;
    own->buffered = (struct extent){0};
    size_t count = 0;
    while (count < size) {
        size_t within = (size_t)((offset + count) % blob->grain),
               length = (size_t)MIN(blob->grain, blob->size - (offset + count - within)),
               wanted = MIN(length - within, size - count);
        if (!decode_chunk(own, (offset + count) / blob->grain, wanted == length ? to + count : own->chunk,
                          length, error))
            break;
        if (wanted < length)
            memcpy(to + count, own->chunk + within, wanted);
        count += wanted;
    }
    file->library.wimlib_free_decompressor(own->decoder);
    free(own);
    return count;
}

static void close_wof(struct blob *blob)
{
    blob_release(((struct wof_file *)blob)->stream);
    free(blob);
}

struct wof_library *load_wof_library(struct error *error)
{
    static const struct symbol symbols[] = {FUNCTIONS(OWN_SYMBOL)};
    struct wof_library *library = allocate(1, sizeof *library);
    if (load_optional_library("libwim.so.15", "libwim15", symbols, COUNT_OF(symbols), library, error))
        return library;
    free(library);
    return NULL;
}

struct blob *open_wof(const struct wof_library *library, enum wof_method method, uint64_t size,
                      struct blob *stream)
{
    struct wof_file *file = allocate(1, sizeof *file);
    *file = (struct wof_file){.blob = {.size = size,
                                       .read = read_wof,
                                       .close = close_wof,
                                       .decoded_block = chunk_size_of(method),
                                       .grain = chunk_size_of(method)},
                              .library = *library,
                              .method = method,
                              .stream = stream};
    return &file->blob;
}
#else
struct wof_library *load_wof_library(struct error *error)
{
    load_optional_library(NULL, "libwim15", NULL, 0, NULL, error);
    return NULL;
}

struct blob *open_wof(const struct wof_library *library, enum wof_method method, uint64_t size,
                      struct blob *stream)
{
    (void)library, (void)method, (void)size;
    return stream;
}
#endif
