#include "base/bytes.h"

#include "base/utf8.h"

void bytes_format(struct bytes *bytes, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = format_list(format, arguments);
    va_end(arguments);
    bytes_append_string(bytes, text);
    free(text);
}

void bytes_append_number(struct bytes *bytes, uint64_t number, unsigned width)
{
    unsigned digits = 1;
    for (uint64_t power = 10; digits < 20 && number >= power; power *= 10)
        digits++;
    unsigned length = MAX(digits, width);
    uint8_t *start = bytes_room(bytes, length), *at = start + length;
    for (; number >= 100; number /= 100) { /* half as many divisions, each of which waits for the last */
        *--at = (uint8_t)('0' + (unsigned)(number % 100) % 10);
        *--at = (uint8_t)('0' + (unsigned)(number % 100) / 10);
    }
    *--at = (uint8_t)('0' + number % 10);
    if (number >= 10)
        *--at = (uint8_t)('0' + number / 10);
    while (at > start)
        *--at = ' ';
    bytes->count += length;
}

void bytes_append_printable(struct bytes *bytes, const uint8_t *text, size_t length)
{
    bytes->count += utf8_escape_controls(text, length, (char *)bytes_room(bytes, 4 * length));
}

uint32_t bytes_append_section(struct bytes *bytes, const void *data, size_t size)
{
    size_t start = ROUND_UP(bytes->count, 16), padding = start - bytes->count;
    uint8_t *room = bytes_room(bytes, padding + size);
    memset(room, 0, data ? padding : padding + size);
    if (data)
        memcpy(room + padding, data, size);
    bytes->count = start + size;
    return (uint32_t)start;
}

const char *bytes_string(struct bytes *bytes)
{
    *bytes_room(bytes, 1) = '\0';
    return (const char *)bytes->items;
}

void ids_make_set(struct ids *ids)
{
    sort(ids->items, ids->count, sizeof *ids->items, compare_uint32);
    size_t kept = 0;
    for (size_t i = 0; i < ids->count; i++)
        if (kept == 0 || ids->items[kept - 1] != ids->items[i])
            ids->items[kept++] = ids->items[i];
    ids->count = kept;
}

void ids_add_to_set(struct ids *set, uint32_t id)
{
    if (ids_has(set, id))
        return;
    ARRAY_PUSH(*set, id);
    for (uint32_t *place = set->items + set->count - 1; place > set->items && place[-1] > id; place--) {
        place[0] = place[-1];
        place[-1] = id;
    }
}

bool ids_has(const struct ids *set, uint32_t id)
{
    return set->count > 0 && bsearch(&id, set->items, set->count, sizeof id, compare_uint32);
}
