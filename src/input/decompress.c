#include "input/decompress.h"

#include "input/archive/libarchive.h"
#include "input/codec/compressed.h"

/* Waits for enough to tell the format, unless that would hold up a line of a live log. */
static struct text peek_magic(struct reader *reader)
{
    struct text head = reader_peek(reader, 1);
    while (head.length < TAR_BLOCK && !reader->ended && (!is_surely_text(head) || reader_has_more(reader, 0)))
        head = reader_peek(reader, head.length + 1);
    return may_be_iso(head) ? reader_peek(reader, ISO_HEAD) : head;
}

static bool skip_bytes(struct reader *reader, uint64_t count)
{
    for (size_t step; count > 0 && (step = reader_peek(reader, 1).length) > 0; count -= step)
        reader_skip(reader, step = (size_t)MIN(step, count));
    return count == 0;
}

static bool skip_frame(struct reader *reader)
{
    struct text head = reader_peek(reader, 8);
    return head.length >= 8 && skip_bytes(reader, 8 + little_endian(head.bytes + 4, 4));
}

/* A header is a count of 16-byte entries and the size of their data, both with the highest byte first. */
static bool skip_rpm_header(struct reader *reader, unsigned alignment)
{
    struct text head = reader_peek(reader, 16);
    if (head.length < 16 || !starts_with(head, "\x8e\xad\xe8\1", 4))
        return false;
    uint64_t numbers = __builtin_bswap64(little_endian(head.bytes + 8, 8));
    return skip_bytes(reader, ROUND_UP(16 + 16 * (numbers >> 32) + (uint32_t)numbers, alignment));
}

static bool skip_to_rpm_payload(struct reader *reader)
{
    enum { LEAD = 96 };
    return skip_bytes(reader, LEAD) && skip_rpm_header(reader, 8) && skip_rpm_header(reader, 1) &&
           recognise_format(peek_magic(reader)) != FORMAT_PLAIN;
}

bool add_layer(unsigned *layers, struct error *error)
{
    return ++*layers <= MAX_LAYERS ||
           REFUSE(error, "not searched: archives and compression are nested more than %d deep", MAX_LAYERS);
}

/* Returns false if the library is missing. If nothing can be decoded, leaves the reader as it was and says
 * why. */
static bool remove_layer(struct reader **reader, enum format format, struct error *damage,
                         struct error *error)
{
    if (format == FORMAT_SKIPPABLE || format == FORMAT_RPM) {
        if (!(format == FORMAT_RPM ? skip_to_rpm_payload : skip_frame)(*reader))
            error_set(damage, "truncated or corrupt %s data", format_name(format));
        return true;
    }
    struct reader *decoded = format == FORMAT_COMPRESS ? reader_of_lzw(*reader, error)
                                                       : reader_of_compressed(*reader, format, error);
    if (decoded && reader_peek(decoded, 1).length == 0 && reader_error(decoded)) {
        decoded->below = NULL;
        reader_close(decoded, damage);
    } else if (decoded) {
        *reader = decoded;
    }
    return decoded != NULL;
}

bool unpack_layers(struct reader **reader, unsigned *layers, enum format *format, struct error *error)
{
    for (struct error damage = {0};;) {
        struct reader *outer = *reader;
        struct text head = peek_magic(outer);
        *format = recognise_format(head);
        if (*format == FORMAT_PLAIN && recognise_truncated(head) != FORMAT_PLAIN)
            return FAIL(error, "truncated %s data", format_name(recognise_truncated(head)));
        if (*format == FORMAT_PLAIN || format_is_archive(*format))
            return true;
        reader_keep(outer);
        if ((*format != FORMAT_SKIPPABLE && !add_layer(layers, error)) ||
            !remove_layer(reader, *format, &damage, error))
            return false;
        if (failed(&damage)) {
            *format = FORMAT_PLAIN;
            reader_leave_undecoded(outer, &damage);
            return reader_rewind(outer) || FAIL(error, "%s", reader_error(outer)->message);
        }
        reader_forget(outer);
    }
}
