#include "input/buffer.h"

#include "shared.h"

enum { LARGEST_KEPT = 32 << 20, CACHE_LINE = 64 };

void buffer_free(struct buffer *buffer)
{
    if (buffer->memory != buffer->home)
        free(buffer->memory);
    buffer->memory = buffer->home;
    buffer->capacity = buffer->home_capacity;
}

void buffer_reset(struct buffer *buffer)
{
    if (buffer->home || buffer->capacity > LARGEST_KEPT)
        buffer_free(buffer);
    buffer->start = buffer->end =
        TEXT_MARGIN + -(uintptr_t)buffer->memory % CACHE_LINE; /* the kernel copies faster */
}

uint8_t *buffer_room(struct buffer *buffer, size_t size, size_t kept)
{
    size_t needed = buffer->end + size + TEXT_MARGIN + 1;
    if (needed > buffer->capacity) {
        bool is_lent = buffer->memory && buffer->memory == buffer->home;
        size_t capacity = needed + needed / 8 + CACHE_LINE;
        uint8_t *memory = realloc(is_lent ? NULL : buffer->memory, capacity);
        if (!memory)
            return NULL;
        if (is_lent)
            memcpy(memory, buffer->home, buffer->end + kept);
        buffer->memory = memory;
        buffer->capacity = capacity;
    }
    return buffer->memory + buffer->end;
}
