#include "input/carve/quoted_printable.h"

#include "base/utf8.h"

enum {
    MOST_BLANKS = 76,   /* at a line's end, where transport may have added them */
    LONGEST_LINE = 256, /* of a boundary, or the From line of an mbox */
    SIGHT = 2 * LONGEST_LINE,
};

static const char word[] = "quoted-printable";

/* How many bytes of the text agree with a string in lower case. */
static size_t count_agreeing(struct text text, const char *string)
{
    size_t at = 0;
    while (string[at] && at < text.length && ascii_lower(text.bytes[at]) == (uint8_t)string[at])
        at++;
    return at;
}

static size_t count_blanks(struct text text)
{
    size_t at = 0;
    while (at < MIN(text.length, MOST_BLANKS) &&
           (text.bytes[at] == ' ' || text.bytes[at] == '\t' || text.bytes[at] == '\r'))
        at++;
    return at;
}

/* With the blanks before it. 0 if the text does not start with a line's end. */
static size_t length_of_line_end(struct text text)
{
    size_t blanks = count_blanks(text);
    return starts_with(text_after(text, blanks), "\n", 1) ? blanks + 1 : 0;
}

static enum header_check check_word(struct text text)
{
    size_t length = count_agreeing(text, word);
    struct text rest = text_after(text, length);
    if (length < strlen(word))
        return rest.length == 0 ? HEADER_UNSURE : HEADER_FALSE;
    return length_of_line_end(rest)            ? HEADER_TRUE
           : count_blanks(rest) == rest.length ? HEADER_UNSURE
                                               : HEADER_FALSE;
}

void check_quoted_printable(struct text text, struct stream_header *header)
{
    header->check = check_word(text);
    header->skipped = strlen(word);
}

/* The From line of an mbox has an address or a date, which tells it from most prose. */
static bool starts_next_part(struct text text)
{
    bool is_boundary = starts_with(text, "--", 2);
    const uint8_t *end = is_boundary || starts_with(text, "From ", 5)
                             ? memchr(text.bytes, '\n', MIN(text.length, LONGEST_LINE))
                             : NULL;
    if (!end)
        return false;
    if (is_boundary)
        return count_agreeing(text_after(text, (size_t)(end + 1 - text.bytes)), "content-") ==
               strlen("content-");
    bool has_sign = false;
    for (const uint8_t *at = text.bytes; at < end; at++) {
        if (*at == '=' && length_of_line_end(text_after(text, (size_t)(at + 1 - text.bytes))))
            return false;
        has_sign |= *at == '@' || (*at >= '0' && *at <= '9');
    }
    return has_sign;
}

static int hex_value_at(struct text text, size_t at)
{
    int byte = at < text.length ? ascii_lower(text.bytes[at]) : 0;
    return byte >= '0' && byte <= '9' ? byte - '0' : byte >= 'a' && byte <= 'f' ? byte - 'a' + 10 : -1;
}

/* Decodes at most one byte, and returns how many it has taken. An = that starts nothing stands for itself. */
static size_t step(struct quoted_printable_decoder *decoder, struct text text, uint8_t **to)
{
    uint8_t byte = text.bytes[0];
    bool was_at_line_start = decoder->is_at_line_start;
    size_t length = 0;
    decoder->is_at_line_start = byte == '\n';
    if (byte == 0 || (ascii_lower(byte) == 'q' && check_word(text) == HEADER_TRUE) ||
        (was_at_line_start && starts_next_part(text))) {
        decoder->has_ended = true;
        return 0;
    }
    if (!decoder->is_in_body) {
        if (was_at_line_start && (length = length_of_line_end(text)) > 0)
            decoder->is_in_body = decoder->is_at_line_start = true;
        return MAX(length, 1);
    }
    if (byte == '=' && (length = length_of_line_end(text_after(text, 1))) > 0)
        return 1 + length;
    int high = byte == '=' ? hex_value_at(text, 1) : -1, low = high >= 0 ? hex_value_at(text, 2) : -1;
    *(*to)++ = low >= 0 ? (uint8_t)(high << 4 | low) : byte;
    return low >= 0 ? 3 : 1;
}

size_t quoted_printable_decode(struct quoted_printable_decoder *decoder, struct window *window, uint8_t *to,
                               size_t size)
{
    uint8_t *out = to;
    while (out < to + size && !decoder->has_ended) {
        struct text ahead = window_peek(window, SIGHT + 1);
        size_t at = 0, end = ahead.length > SIGHT ? ahead.length - SIGHT : ahead.length;
        decoder->has_ended = ahead.length == 0;
        while (at < end && out < to + size && !decoder->has_ended)
            at += step(decoder, text_after(ahead, at), &out);
        window->offset += at;
    }
    return (size_t)(out - to);
}
