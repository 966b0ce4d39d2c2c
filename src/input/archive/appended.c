#include "input/archive/appended.h"

#include <stdio.h>

#include "input/archive/zip_directory.h"
#include "input/probes.h"

enum {
    LONGEST_LAUNCHER = 1 << 20,
    PATIENCE = 50, /* milliseconds to wait for more of a binary stream */
};

bool is_program(struct text head)
{
    return starts_with(head, "#!", 2) || starts_with(head, "MZ", 2) || starts_with(head, "\177ELF", 4);
}

/* The byte of a magic to look for: its first control character, which text lacks and programs have few of. */
static size_t rarest_in(const struct magic *magic)
{
    size_t at = 0;
    while (at < magic->length && (uint8_t)magic->bytes[at] >= ' ')
        at++;
    return at < magic->length && magic->bytes[at] ? at : at - 1;
}

const struct format *find_archive_header(struct text bytes, size_t *place)
{
    const struct format *first = NULL;
    size_t end = bytes.length - MIN(bytes.length, SHORTEST_APPENDED - 1);
    for (const struct format *format = formats; format->name; format++) {
        if (!format->is_appended)
            continue;
        const struct magic *magic = format->magics;
        size_t rarest = rarest_in(magic);
        const uint8_t *shifted = bytes.bytes + MIN(rarest, bytes.length), *found;
        for (size_t at = 0; at < end && (found = memchr(shifted + at, magic->bytes[rarest], end - at));
             at++) {
            struct text header = text_after(bytes, at = (size_t)(found - shifted));
            if (starts_with(header, magic->bytes, magic->length) && format->is_appended(header)) {
                first = format;
                *place = end = at;
            }
        }
    }
    return first;
}

const struct format *peek_archive_header(struct reader *reader, size_t *place)
{
    struct text head = reader_peek(reader, 1);
    bool in_program = is_program(head);
    int patience = memchr(head.bytes, '\0', head.length) ? PATIENCE : 0;
    while (head.length < LONGEST_LAUNCHER && !reader->ended &&
           (in_program || reader_has_more(reader, patience)))
        head = reader_peek(reader, head.length + 1);
    head.length = MIN(head.length, LONGEST_LAUNCHER);
    return memchr(head.bytes, '\0', head.length) ? find_archive_header(head, place) : NULL;
}

const struct format *seek_appended(struct reader *reader, bool in_program)
{
    uint64_t from = reader_offset(reader);
    size_t place = 0;
    struct zip_end end;
    const struct format *format = in_program ? peek_archive_header(reader, &place) : NULL;
    if (!format && zip_find_end(reader, &end) && end.start >= from)
        return reader_seek(reader, (int64_t)end.start, SEEK_SET) < 0 ? NULL : format_named("zip");
    return reader_seek(reader, (int64_t)(from + place), SEEK_SET) < 0 ? NULL : format;
}
