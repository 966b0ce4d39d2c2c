#include "input/carve/stream_copy.h"

#include "input/carve/stream_headers.h"
#include "input/spool.h"

enum { MOST_IN_MEMORY = 32 << 20 };

struct stream_copy {
    struct reader *stream;
    const struct simd *simd;
    struct bytes unsure; /* the last bytes, from the one before a header that more bytes will decide */
    uint64_t offset;     /* of those bytes, or of the spool */
    struct spool *spool; /* NULL before the first header */
    struct error error;
};

struct copying_reader {
    struct reader reader;
    struct stream_copy *copy;
};

struct stream_copy *stream_copy_create(struct reader *stream, const struct simd *simd)
{
    struct stream_copy *copy = allocate(1, sizeof *copy);
    *copy = (struct stream_copy){.stream = stream, .simd = simd};
    return copy;
}

/* An empty text is the stream's end. */
static void keep(struct stream_copy *copy, struct text text)
{
    struct bytes *unsure = &copy->unsure;
    if (!copy->spool) {
        bool is_last = text.length == 0;
        bytes_append(unsure, text.bytes, text.length);
        text = (struct text){.bytes = bytes_room(unsure, 0) - unsure->count, .length = unsure->count};
        struct span starts = {.start = copy->offset > 0, .end = text.length};
        struct stream_header header =
            (is_last ? find_last_stream_header : find_stream_header)(copy->simd, text, starts);
        size_t passed = header.place - (header.place > 0);
        copy->offset += passed;
        text = text_after(text, passed);
        if (header.check != HEADER_TRUE) {
            memmove(unsure->items, text.bytes, unsure->count = text.length);
            return;
        }
        copy->spool = spool_create(MOST_IN_MEMORY);
    }
    if (text.length > 0 && !failed(&copy->error))
        spool_append(copy->spool, text, &copy->error);
}

static size_t pull_and_copy(struct reader *reader, uint8_t *to, size_t size)
{
    struct stream_copy *copy = ((struct copying_reader *)reader)->copy;
    size_t got = reader_read(copy->stream, to, size);
    if (got > 0)
        keep(copy, (struct text){.bytes = to, .length = got});
    reader->warning = reader_warning(copy->stream);
    return got;
}

static bool stream_is_ready(struct reader *reader, int milliseconds)
{
    return reader_is_ready(((struct copying_reader *)reader)->copy->stream, milliseconds);
}

struct reader *stream_copy_reader(struct stream_copy *copy)
{
    struct copying_reader *own = allocate(1, sizeof *own);
    *own =
        (struct copying_reader){.reader = {.pull = pull_and_copy, .is_ready = stream_is_ready}, .copy = copy};
    return &own->reader;
}

struct blob *stream_copy_finish(struct stream_copy *copy, uint64_t *offset)
{
    for (struct text text; text = reader_peek(copy->stream, 1), keep(copy, text), text.length > 0;)
        reader_skip(copy->stream, text.length);
    *offset = copy->offset;
    return copy->spool ? blob_hold(&copy->spool->blob) : NULL;
}

void stream_copy_close(struct stream_copy *copy, struct error *error)
{
    if (!copy)
        return;
    *error = failed(error) ? *error : copy->error;
    reader_close(copy->stream, error);
    blob_release(copy->spool ? &copy->spool->blob : NULL);
    free(copy->unsure.items);
    free(copy);
}
