#include "input/carve/sieve.h"

#include <unistd.h>

#include "base/file.h"
#include "input/carve/stream_headers.h"

enum { LEFT_AT_A_HEADER = 16 << 10 /* so that a list of extents stays short where headers are dense */ };

struct sieve {
    const struct simd *simd;
    _Atomic unsigned holders;
    pthread_mutex_t lock;
    struct extents clear;
    size_t ordered_count; /* after it was last put in order */
};

struct sieve *sieve_create(const struct simd *simd)
{
    struct sieve *sieve = allocate(1, sizeof *sieve);
    *sieve = (struct sieve){simd, 1, PTHREAD_MUTEX_INITIALIZER, .ordered_count = 0};
    return sieve;
}

struct sieve *sieve_hold(struct sieve *sieve)
{
    sieve->holders++;
    return sieve;
}

void sieve_release(struct sieve *sieve)
{
    if (!sieve || --sieve->holders > 0)
        return;
    pthread_mutex_destroy(&sieve->lock);
    free(sieve->clear.items);
    free(sieve);
}

void sieve_rule_out(struct sieve *sieve, struct extent extent)
{
    pthread_mutex_lock(&sieve->lock);
    extents_add(&sieve->clear, extent);
    if (sieve->clear.count > 2 * sieve->ordered_count + KIB) {
        extents_order(&sieve->clear);
        sieve->ordered_count = sieve->clear.count;
    }
    pthread_mutex_unlock(&sieve->lock);
}

void sieve_text(struct sieve *sieve, struct text text, struct span own, uint64_t offset)
{
    for (size_t place; own.start < own.end; own.start = place + LEFT_AT_A_HEADER) {
        place = find_stream_header(sieve->simd, text, own).place;
        sieve_rule_out(sieve, (struct extent){offset + own.start, offset + place});
    }
}

void sieve_narrow(struct sieve *sieve, struct extents *extents)
{
    struct extents left = {0};
    pthread_mutex_lock(&sieve->lock);
    extents_order(&sieve->clear);
    for (size_t i = 0; i < extents->count; i++)
        extents_add_gaps(&left, extents->items[i], &sieve->clear);
    pthread_mutex_unlock(&sieve->lock);
    free(extents->items);
    *extents = left;
}

struct keeper {
    struct reader *stream;
    const struct simd *simd;
    struct bytes unsure; /* the last bytes, from the one before a header that more bytes will decide */
    uint64_t offset;     /* of those, or of the spool */
    struct spool spool;
    struct error error;
};

struct keeper_reader {
    struct reader reader;
    struct keeper *keeper;
};

struct keeper *keeper_create(struct reader *stream, const struct simd *simd)
{
    struct keeper *keeper = allocate(1, sizeof *keeper);
    *keeper = (struct keeper){stream, simd, .spool = EMPTY_SPOOL};
    return keeper;
}

/* An empty text is the stream's end. */
static void keep(struct keeper *keeper, struct text text)
{
    struct bytes *unsure = &keeper->unsure;
    if (keeper->spool.descriptor < 0 && !failed(&keeper->error)) {
        bool is_last = text.length == 0;
        bytes_append(unsure, text.bytes, text.length);
        text = (struct text){bytes_room(unsure, 0) - unsure->count, unsure->count};
        struct stream_header header =
            find_stream_header(keeper->simd, text, (struct span){keeper->offset > 0, text.length});
        size_t passed = header.place - (header.place > 0);
        keeper->offset += passed;
        text = text_after(text, passed);
        if (header.check != HEADER_TRUE &&
            !(is_last && header.check == HEADER_UNSURE && text.length > SHORTEST_BASE64 - 1)) {
            memmove(unsure->items, text.bytes, unsure->count = text.length);
            return;
        }
    }
    if (!failed(&keeper->error))
        spool_append(&keeper->spool, text, &keeper->error);
}

static size_t pull_kept(struct reader *reader, uint8_t *to, size_t size)
{
    struct keeper *keeper = ((struct keeper_reader *)reader)->keeper;
    size_t got = reader_read(keeper->stream, to, size);
    if (got > 0)
        keep(keeper, (struct text){to, got});
    reader->doubt = reader_warning(keeper->stream);
    return got;
}

static bool kept_is_ready(struct reader *reader, int milliseconds)
{
    return reader_is_ready(((struct keeper_reader *)reader)->keeper->stream, milliseconds);
}

struct reader *keeper_reader(struct keeper *keeper)
{
    struct keeper_reader *own = allocate(1, sizeof *own);
    *own = (struct keeper_reader){{pull_kept, kept_is_ready, .below = NULL}, keeper};
    return &own->reader;
}

struct reader *keeper_finish(struct keeper *keeper, uint64_t *offset)
{
    for (struct text text; text = reader_peek(keeper->stream, 1), keep(keeper, text), text.length > 0;)
        reader_skip(keeper->stream, text.length);
    struct spool spool = keeper->spool;
    keeper->spool = EMPTY_SPOOL;
    *offset = keeper->offset;
    return spool.descriptor < 0 ? NULL : reader_of_file(spool.descriptor, 0, spool.size);
}

void keeper_close(struct keeper *keeper, struct error *error)
{
    if (!keeper)
        return;
    *error = failed(error) ? *error : keeper->error;
    reader_close(keeper->stream, error);
    if (keeper->spool.descriptor >= 0)
        close(keeper->spool.descriptor);
    free(keeper->unsure.items);
    free(keeper);
}
