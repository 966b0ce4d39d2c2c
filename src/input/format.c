#include "input/format.h"

#include <assert.h>

#include "base/utf8.h"
#include "input/log/json_scan.h"
#include "input/probes.h"

static bool is_last(const struct magic *magic)
{
    return !magic || (!magic->bytes && !magic->confirm);
}

/* Whether the head agrees with the magic as far as both go. */
static bool agrees(const struct magic *magic, struct text head)
{
    head = text_after(head, magic->offset);
    for (size_t i = 0; i < MIN(magic->length, head.length); i++)
        if ((head.bytes[i] ^ (uint8_t)magic->bytes[i]) & (magic->mask ? (uint8_t)magic->mask[i] : 0xff))
            return false;
    return true;
}

static bool has_magic(const struct magic *magic, struct text head)
{
    return head.length >= magic->offset + magic->length && agrees(magic, head) &&
           (!magic->confirm || magic->confirm(head));
}

/* Every format but ar has a control character, or bytes that are not UTF-8, soon after its magic. */
static bool has_lines_of_text(struct text body)
{
    const uint8_t *last = memrchr(body.bytes, '\n', MIN(body.length, 8 * KIB));
    for (size_t at = 0; last && at < MIN(body.length, 8 * KIB); at++)
        if (is_control(body.bytes[at]))
            return false;
    return last && last > body.bytes + 1 && utf8_is_valid(body.bytes, (size_t)(last - body.bytes));
}

const struct format *recognise_format(struct text head, unsigned kinds)
{
    for (const struct format *format = formats; format->name; format++)
        for (const struct magic *magic = format->magics; (format->kind & kinds) && !is_last(magic); magic++)
            if (!magic->is_in_last_sector && has_magic(magic, head))
                return (format->kind & FORMAT_PACKED) && magic->length > 0 && !format->is_text &&
                               has_lines_of_text(text_after(head, magic->offset + magic->length))
                           ? NULL
                           : format;
    return NULL;
}

const struct format *recognise_tail(struct text sector)
{
    for (const struct format *format = formats; format->name; format++)
        for (const struct magic *magic = format->magics; !is_last(magic); magic++)
            if (magic->is_in_last_sector && has_magic(magic, sector))
                return format;
    return NULL;
}

const struct format *recognise_truncated(struct text head)
{
    enum { LONGEST_TELLING_MAGIC = 16 };
    for (const struct format *format = formats; head.length < LONGEST_TELLING_MAGIC && format->name; format++)
        for (const struct magic *magic = format->magics; !is_last(magic); magic++)
            if (magic->telling > 0 && head.length >= magic->telling && head.length < magic->length &&
                agrees(magic, head))
                return format;
    return NULL;
}

const struct format *format_named(const char *name)
{
    const struct format *format = formats;
    while (format->name && strcmp(format->name, name) != 0)
        format++;
    assert(format->name);
    return format;
}

bool is_packed(struct text head)
{
    return recognise_format(head, FORMAT_PACKED) || recognise_truncated(head);
}

bool is_surely_text(struct text head)
{
    return memchr(head.bytes, '\n', head.length) && !memchr(head.bytes, '\0', head.length) &&
           !starts_with(head, "!<arch>\n", 8) && !is_packed(head);
}

bool is_disk_head(struct text head)
{
    return memmem(head.bytes, MIN(head.length, SHORT_HEAD), "\0\0\0", 3) &&
           recognise_format(head, FORMAT_DISK);
}

/* An array of events may go on for ever without a newline. */
static bool is_surely_json(struct text head)
{
    head = text_after(head, starts_with(head, UTF8_MARK, strlen(UTF8_MARK)) ? strlen(UTF8_MARK) : 0);
    return judge_json_start(head) == IS_JSON && !memchr(head.bytes, '\0', head.length);
}

struct text peek_format(struct reader *reader, bool may_be_disk)
{
    struct text head = reader_peek(reader, 1);
    while (head.length < SHORT_HEAD && !reader->ended &&
           (!(is_surely_text(head) || is_surely_json(head)) || reader_has_more(reader, 0)))
        head = reader_peek(reader, head.length + 1);
    bool needs_more =
        may_be_iso(head) ||
        (may_be_disk && memchr(head.bytes, '\0', MIN(head.length, SHORT_HEAD)) && !is_packed(head));
    return needs_more ? reader_peek(reader, LONG_HEAD) : head;
}
