#include "input/carve/window.h"

#include <inttypes.h>

enum { BUFFER_SIZE = 128 << 10 };

struct text window_peek(struct window *window, size_t least)
{
    struct bytes *buffer = &window->buffer;
    uint64_t left = window->blob->size - MIN(window->blob->size, window->offset);
    if (left == 0)
        return text_of("");
    least = (size_t)MIN(least, left);
    if (window->offset < window->buffer_offset ||
        window->offset + least > window->buffer_offset + buffer->count) {
        struct error fault = {0};
        size_t size = (size_t)MIN(left, BUFFER_SIZE);
        buffer->count = 0;
        buffer->count = blob_read(window->blob, bytes_room(buffer, size), size, window->offset, NULL, &fault);
        window->buffer_offset = window->offset;
        if (buffer->count < least && !failed(&window->error))
            (void)REFUSE(&window->error, fault.reason, "%s at byte %" PRIu64, fault.message,
                         window->offset + buffer->count);
    }
    return text_after((struct text){.bytes = buffer->items, .length = buffer->count},
                      (size_t)(window->offset - window->buffer_offset));
}
