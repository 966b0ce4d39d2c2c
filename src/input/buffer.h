/* The memory that a worker reads its chunks into, one after another, with a text's margins around them. */
#ifndef GPUGREP_INPUT_BUFFER_H
#define GPUGREP_INPUT_BUFFER_H

#include "base/bytes.h"

/* All zero is empty. Places in it are indexes, as it may move when it grows. */
struct buffer {
    uint8_t *memory;
    size_t capacity;
    size_t start, end; /* of the chunks that it holds */
    uint8_t *home;     /* memory lent to it, such as a GPU's pinned pages, which it returns to */
    size_t home_capacity;
};

/* Empties it, and gives back what a huge line made it take. */
void buffer_reset(struct buffer *buffer);

/* Makes room for `size` bytes after `end`, keeping the `kept` bytes that are there. NULL if it cannot. */
uint8_t *buffer_room(struct buffer *buffer, size_t size, size_t kept);

void buffer_free(struct buffer *buffer);

#endif
