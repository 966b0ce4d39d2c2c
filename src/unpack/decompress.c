#include "unpack/decompress.h"

#include "unpack/codec.h"

static bool is_finished_text(struct text head)
{
    return memchr(head.bytes, '\n', head.length) && !memchr(head.bytes, '\0', head.length) &&
           recognise_format(head) == FORMAT_PLAIN;
}

/* Waits for a whole tar header, unless that would hold up a line of a live log. */
static struct text peek_magic(struct reader *reader)
{
    struct text head = reader_peek(reader, 1);
    while (head.length < TAR_BLOCK && !reader->ended &&
           (!is_finished_text(head) || reader_has_more(reader, 0)))
        head = reader_peek(reader, head.length + 1);
    return head;
}

bool unpack_layers(struct reader **reader, unsigned *layers, enum format *format, struct error *error)
{
    for (;;) {
        struct text head = peek_magic(*reader);
        *format = recognise_format(head);
        if (*format == FORMAT_PLAIN && recognise_truncated(head) != FORMAT_PLAIN)
            return FAIL(error, "truncated %s data", format_name(recognise_truncated(head)));
        if (*format == FORMAT_PLAIN)
            return true;
        if (++*layers > MAX_LAYERS)
            return FAIL(error, "not searched: archives and compression are nested more than %d deep",
                        MAX_LAYERS);
        if (*format >= FORMAT_TAR)
            return true;
        struct reader *decoded = reader_of_compressed(*reader, *format, error);
        if (!decoded)
            return false;
        *reader = decoded;
    }
}
