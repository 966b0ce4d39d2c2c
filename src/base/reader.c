#include "base/reader.h"

#include <assert.h>
#include <stdio.h>

enum { PEEK_STEP = 128 << 10, MOST_KEPT = 4 << 20, CACHE_LINE = 64 };

void reader_close(struct reader *reader, struct error *error)
{
    if (!failed(error) && reader_error(reader))
        *error = *reader_error(reader);
    while (reader && reader->other_holders-- == 0) {
        struct reader *below = reader->below;
        if (reader->release)
            reader->release(reader);
        free(reader->ahead.items);
        free(reader->kept.items);
        free(reader);
        reader = below;
    }
}

static size_t pull(struct reader *reader, uint8_t *to, size_t size)
{
    size_t got = reader->ended ? 0 : reader->pull(reader, to, size);
    reader->ended = got == 0;
    reader->pulled += got;
    if (reader->keeps && reader->kept.count + got > MOST_KEPT)
        reader_forget(reader);
    if (reader->keeps)
        bytes_append(&reader->kept, to, got);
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
    /* On AMD's Zen 3 the kernel copies many times more slowly to just past a page's start, where malloc puts
     * large blocks. */
    if (bytes_ahead(reader) < least || !reader->ahead.items)
        move_ahead(reader, -(uintptr_t)reader->ahead.items % CACHE_LINE);
    while (bytes_ahead(reader) < least && !reader->ended) {
        /* A short read needs no more room, and after a seek the steps end where they did before. */
        size_t step = PEEK_STEP - (reader->seek ? reader->pulled : bytes_ahead(reader)) % PEEK_STEP;
        uint8_t *room = bytes_room(&reader->ahead, step);
        reader->ahead.count += pull(reader, room, step);
    }
    return (struct text){reader->ahead.items + reader->ahead_at, bytes_ahead(reader)};
}

void reader_skip(struct reader *reader, size_t count)
{
    assert(count <= bytes_ahead(reader));
    if (reader->tap && count > 0)
        reader->tap->see(reader->tap, (struct text){reader->ahead.items + reader->ahead_at, count},
                         reader_offset(reader));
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
    int64_t position = reader->seek(reader, offset, whence);
    if (position >= 0) {
        reader->ahead.count = reader->ahead_at = 0;
        reader->ended = false;
        reader->pulled = (uint64_t)position;
    }
    return position;
}

uint64_t reader_offset(const struct reader *reader)
{
    return reader->pulled - bytes_ahead(reader);
}

uint64_t reader_drain(struct reader *reader)
{
    if (!reader->seek || reader_seek(reader, 0, SEEK_END) < 0)
        for (size_t count; (count = reader_peek(reader, 1).length) > 0;)
            reader_skip(reader, count);
    return reader_offset(reader);
}

bool reader_skip_padding(struct reader *reader)
{
    for (struct text ahead; (ahead = reader_peek(reader, 1)).length > 0;) {
        size_t zeros = ahead.bytes[0] == 0 && is_one_run(ahead) ? ahead.length : 0;
        while (zeros < ahead.length && ahead.bytes[zeros] == 0)
            zeros++;
        reader_skip(reader, zeros);
        if (zeros < ahead.length)
            return true;
        reader_skip_hole(reader, 0);
    }
    return false;
}

void reader_keep(struct reader *reader)
{
    reader->kept_from = reader_offset(reader);
    reader->keeps = !reader->seek;
    reader->kept.count = 0;
    if (reader->keeps && bytes_ahead(reader) > 0)
        bytes_append(&reader->kept, reader->ahead.items + reader->ahead_at, bytes_ahead(reader));
}

void reader_forget(struct reader *reader)
{
    free(reader->kept.items);
    reader->kept = (struct bytes){0};
    reader->keeps = false;
}

bool reader_rewind(struct reader *reader)
{
    if (!reader->keeps)
        return reader->seek && reader_seek(reader, (int64_t)reader->kept_from, SEEK_SET) >= 0;
    struct bytes spent = reader->ahead;
    reader->ahead = reader->kept;
    reader->ahead_at = 0;
    reader->kept = spent;
    reader_forget(reader);
    return true;
}

uint64_t reader_skip_hole(struct reader *reader, uint64_t kept)
{
    if (!reader->pass_hole || reader->ended || reader->keeps)
        return 0;
    uint64_t hole = reader->pass_hole(reader, 0);
    struct text ahead = reader_peek(reader, 0);
    if (hole < kept + PEEK_STEP || (ahead.length > 0 && (ahead.bytes[0] != 0 || !is_one_run(ahead))))
        return 0;
    reader->pass_hole(reader, hole - kept);
    reader->pulled += hole - kept;
    return hole - kept;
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

void reader_leave_undecoded(struct reader *reader, const struct error *why)
{
    reader->error = failed(&reader->error) ? reader->error : *why;
    reader->is_undecoded = true;
}

const struct error *reader_error(const struct reader *reader)
{
    const struct error *lowest = NULL;
    for (; reader; reader = reader->below) {
        if (reader->was_cancelled)
            return NULL;
        lowest = failed(&reader->error) ? &reader->error : lowest;
    }
    return lowest;
}

const struct diagnostic *reader_warning(const struct reader *reader)
{
    const struct diagnostic *lowest = NULL;
    for (; reader; reader = reader->below)
        lowest = reader->warning ? reader->warning : lowest;
    return lowest;
}
