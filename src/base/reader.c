#include "base/reader.h"

enum { PEEK_STEP = 128 << 10 };

void reader_close(struct reader *reader)
{
    while (reader) {
        struct reader *below = reader->below;
        if (reader->release)
            reader->release(reader);
        free(reader->ahead.items);
        free(reader);
        reader = below;
    }
}

static size_t pull(struct reader *reader, uint8_t *to, size_t size)
{
    size_t got = reader->ended ? 0 : reader->pull(reader, to, size);
    reader->ended = got == 0;
    return got;
}

static size_t bytes_ahead(const struct reader *reader)
{
    return reader->ahead.count - reader->ahead_at;
}

size_t reader_read(struct reader *reader, uint8_t *to, size_t size)
{
    if (bytes_ahead(reader) == 0) {
        reader->ahead.count = reader->ahead_at = 0;
        return pull(reader, to, size);
    }
    size = MIN(size, bytes_ahead(reader));
    memcpy(to, reader->ahead.items + reader->ahead_at, size);
    reader->ahead_at += size;
    return size;
}

/* Moves the bytes ahead so that they start at `at`. */
static void move_ahead(struct reader *reader, size_t at)
{
    size_t count = bytes_ahead(reader);
    uint8_t *first = bytes_room(&reader->ahead, at) - count;
    memmove(first - reader->ahead_at + at, first, count);
    reader->ahead_at = at;
    reader->ahead.count = at + count;
}

struct text reader_peek(struct reader *reader, size_t least)
{
    if (bytes_ahead(reader) < least || !reader->ahead.items)
        move_ahead(reader, 0);
    while (bytes_ahead(reader) < least && !reader->ended) {
        size_t step = PEEK_STEP - bytes_ahead(reader) % PEEK_STEP; /* a short read needs no more room */
        uint8_t *room = bytes_room(&reader->ahead, step);
        reader->ahead.count += pull(reader, room, step);
    }
    return (struct text){reader->ahead.items + reader->ahead_at, bytes_ahead(reader)};
}

void reader_skip(struct reader *reader, size_t count)
{
    reader->ahead_at += count;
}

void reader_unread(struct reader *reader, const uint8_t *bytes, size_t count)
{
    if (count == 0)
        return;
    if (count > reader->ahead_at)
        move_ahead(reader, count);
    reader->ahead_at -= count;
    memcpy(reader->ahead.items + reader->ahead_at, bytes, count);
}

int64_t reader_seek(struct reader *reader, int64_t offset, int whence)
{
    reader->ahead.count = reader->ahead_at = 0;
    reader->ended = false;
    return reader->seek(reader, offset, whence);
}

bool reader_is_ready(struct reader *reader, int milliseconds)
{
    return bytes_ahead(reader) > 0 || reader_has_more(reader, milliseconds);
}

bool reader_has_more(struct reader *reader, int milliseconds)
{
    if (reader->ended)
        return true;
    if (reader->is_ready)
        return reader->is_ready(reader, milliseconds);
    return !reader->below || reader_is_ready(reader->below, milliseconds);
}

const struct error *reader_error(const struct reader *reader)
{
    const struct error *lowest = NULL;
    for (; reader; reader = reader->below)
        lowest = failed(&reader->error) ? &reader->error : lowest;
    return lowest;
}
