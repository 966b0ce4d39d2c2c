#include "scan/window.h"

enum { STEP = 256 << 10 };

/* Notes where the line ends among the fresh bytes, and gives a stream back what follows. Returns their length
 * in the line. */
static size_t look_for_end(struct window *window, struct text fresh, uint64_t offset, bool is_all)
{
    const uint8_t *end = find_line_end(window->options, fresh.bytes, fresh.length);
    if (!end && !is_all)
        return fresh.length;
    size_t length = end ? (size_t)(end - fresh.bytes) : fresh.length, used = length + (end != NULL);
    window->line_end = offset + length;
    window->ends_at_nul = end && *end != window->options->terminator;
    if (window->source->reader) {
        reader_unread(window->source->reader, fresh.bytes + used, fresh.length - used);
        window->source->next = offset + used;
    }
    return length;
}

/* A failure to read ends the line. The chunk that owns that place, or the stream's reader, reports it. */
bool window_show(struct window *window, uint64_t offset, size_t size)
{
    struct buffer *buffer = window->buffer;
    size = (size_t)MIN(size, window->line_end - offset);
    size_t kept =
        offset >= window->offset && offset < window_end(window) ? (size_t)(window_end(window) - offset) : 0;
    if (kept > 0)
        memmove(buffer->memory + buffer->end, window->text.bytes + (offset - window->offset), kept);
    else
        buffer_reset(buffer);
    uint8_t *bytes = buffer_room(buffer, MAX(size, kept), kept);
    window->offset = offset;
    window->text = (struct text){buffer->memory + buffer->end, kept};
    if (!bytes)
        return false;
    if (size > kept) {
        struct chunk scratch = {0};
        struct text fresh = {bytes + kept, chunk_fetch(&scratch, window->source, window->options,
                                                       bytes + kept, size - kept, offset + kept)};
        window->text.length += look_for_end(window, fresh, offset + kept, fresh.length < size - kept);
        free(scratch.unreadable.items);
    }
    *(bytes - 1) = bytes[window->text.length] = (uint8_t)window->options->terminator;
    return true;
}

uint64_t window_skip_hole(struct window *window)
{
    const struct source *source = window->source;
    if (!source->is_sparse || window_is_last(window) || window->text.bytes[0] != 0 ||
        !is_one_run(window->text))
        return 0;
    uint64_t skipped = source->reader
                           ? reader_skip_hole(source->reader, 1)
                           : source_end_of_run(source, window_end(window), true) - window_end(window);
    skipped = MIN(skipped, window->line_end - window_end(window) - 1);
    window->offset += skipped;
    return skipped;
}

void window_find_end(struct window *window)
{
    while (window->line_end == END_UNKNOWN) {
        if (window->text.length > 0)
            window_skip_hole(window);
        if (!window_show(window, MAX(window_end(window), window->line_start), STEP))
            out_of_memory();
    }
}
