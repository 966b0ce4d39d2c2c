#include "input/archive/view.h"

#include <stdio.h>

struct view {
    struct reader reader;
    struct reader *whole; /* NULL if the bytes are those ahead in the reader below */
    uint64_t start, size, position;
};

static size_t pull_view(struct reader *reader, uint8_t *to, size_t size)
{
    struct view *view = (struct view *)reader;
    uint64_t at = view->start + view->position;
    size = (size_t)MIN(size, view->size - MIN(view->size, view->position));
    if (size == 0)
        return 0;
    if (!view->whole)
        memcpy(to, reader_peek(reader->below, 0).bytes + at, size);
    else if (reader_offset(view->whole) == at || reader_seek(view->whole, (int64_t)at, SEEK_SET) >= 0)
        size = reader_read(view->whole, to, size);
    else
        size = 0;
    view->position += size;
    if (size == 0)
        reader->error = reader_error(view->whole) ? *reader_error(view->whole)
                                                  : (struct error){.message = "it ends too soon"};
    return size;
}

static int64_t seek_view(struct reader *reader, int64_t offset, int whence)
{
    struct view *view = (struct view *)reader;
    if (__builtin_add_overflow(offset, whence == SEEK_END ? view->size : 0, &offset) || offset < 0)
        return -1;
    view->position = (uint64_t)offset;
    return offset;
}

static struct reader *new_view(struct view view)
{
    view.reader.pull = pull_view;
    view.reader.seek = seek_view;
    return memcpy(allocate(1, sizeof view), &view, sizeof view);
}

struct reader *reader_of_range(struct reader *whole, uint64_t start, uint64_t end)
{
    return new_view((struct view){.whole = whole, .start = start, .size = end - MIN(start, end)});
}

struct reader *reader_of_held(struct reader *below, size_t most, size_t *size)
{
    size_t held = reader_peek(below, most + 1).length;
    if (held > most)
        return NULL;
    *size = held;
    return new_view((struct view){.reader.below = below, .size = held});
}
