/* A growable string of bytes. All zero is empty; the owner frees `items`. */
#ifndef GPUGREP_BASE_BYTES_H
#define GPUGREP_BASE_BYTES_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#include "base/memory.h"

struct bytes {
    uint8_t *items;
    size_t count, capacity;
};

/* Indexes of patterns, states and the like. */
struct ids {
    uint32_t *items;
    size_t count, capacity;
};

#define NO_ID UINT32_MAX

/* Bytes that someone else owns. */
struct text {
    const uint8_t *bytes;
    size_t length;
};

static inline struct text text_of(const char *string)
{
    return (struct text){(const uint8_t *)string, strlen(string)};
}

static inline bool starts_with(struct text text, const char *bytes, size_t length)
{
    return text.length >= length && memcmp(text.bytes, bytes, length) == 0;
}

/* What is left after `count` bytes, which may be nothing. */
static inline struct text text_after(struct text text, size_t count)
{
    count = MIN(count, text.length);
    return (struct text){text.bytes + count, text.length - count};
}

/* Without the spaces and control characters at its ends. */
static inline struct text text_trimmed(struct text text)
{
    while (text.length > 0 && text.bytes[0] <= ' ')
        text = text_after(text, 1);
    while (text.length > 0 && text.bytes[text.length - 1] <= ' ')
        text.length--;
    return text;
}

/* Whether all its bytes are the same. */
static inline bool is_one_run(struct text text)
{
    return text.length < 2 || memcmp(text.bytes, text.bytes + 1, text.length - 1) == 0;
}

/* A number of up to eight bytes, lowest first. */
static inline uint64_t little_endian(const uint8_t *bytes, size_t size)
{
    uint64_t number = 0;
    while (size-- > 0)
        number = number << 8 | bytes[size];
    return number;
}

/* Half-open, in bytes. */
struct span {
    size_t start, end;
};

static inline struct text text_in(struct text text, struct span span)
{
    return (struct text){text.bytes + span.start, span.end - span.start};
}

/* Returns room for `length` more bytes, which do not count until the caller adds them to `count`. */
static inline uint8_t *bytes_room(struct bytes *bytes, size_t length)
{
    ARRAY_RESERVE(*bytes, bytes->count + length + 1);
    return bytes->items + bytes->count;
}

static inline void bytes_append(struct bytes *bytes, const void *data, size_t length)
{
    if (length == 0)
        return;
    memcpy(bytes_room(bytes, length), data, length);
    bytes->count += length;
}

static inline void bytes_put(struct bytes *bytes, uint8_t byte)
{
    ARRAY_PUSH(*bytes, byte);
}

static inline void bytes_append_string(struct bytes *bytes, const char *text)
{
    bytes_append(bytes, text, strlen(text));
}

void bytes_format(struct bytes *bytes, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Appends `number` in decimal, padded on the left with spaces to `width`. */
void bytes_append_number(struct bytes *bytes, uint64_t number, unsigned width);

/* Appends text from an untrusted source with its control characters written as \xHH. */
void bytes_append_printable(struct bytes *bytes, const uint8_t *text, size_t length);

/* Appends `size` bytes (zeros if `data` is NULL) at the next multiple of 16 and returns where. */
uint32_t bytes_append_section(struct bytes *bytes, const void *data, size_t size);

/* The bytes as a C string, valid until they change. */
const char *bytes_string(struct bytes *bytes);

/* Sorts and drops duplicates. */
void ids_make_set(struct ids *ids);
void ids_add_to_set(struct ids *set, uint32_t id);
bool ids_has(const struct ids *set, uint32_t id);

#endif
