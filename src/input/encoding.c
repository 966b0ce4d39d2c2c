#include "input/encoding.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <langinfo.h>
#include <strings.h>

#include "base/utf8.h"

enum { SAMPLE = 4096, DECODED_STEP = 64 << 10 };

static const struct diagnostic partly_narrow = {
    .severity = SEVERITY_HINT,
    .reason = REASON_OPAQUE,
    .offset = END_OF_INPUT,
    .message = "it is UTF-16, and some of its lines are not; -a searches those"};

struct decoder {
    struct reader reader;
    iconv_t converter;
    const char *encoding, *replacement;
    size_t narrow_run; /* of plain ASCII bytes, at the end of what has been decoded */
    size_t unit;       /* how far to skip at a bad sequence */
    uint64_t offset;   /* in the encoded bytes */
    bool started;
    char decoded[DECODED_STEP];
    size_t decoded_at, decoded_count;
};

/* UTF-16 text has a zero byte in every space and line end, and hardly ever a control character. */
static bool could_be_utf16(struct text body, bool big_endian)
{
    size_t length = MIN(body.length, SAMPLE), controls = 0;
    if (length > 0 && !memchr(body.bytes, 0, length))
        return !utf8_is_valid(body.bytes, length) && !memchr(body.bytes, '\n', length);
    for (size_t at = 0; at + 1 < length; at += 2)
        controls += is_control((unsigned)body.bytes[at + !big_endian] << 8 | body.bytes[at + big_endian]);
    return controls <= 1 + length / 64;
}

struct byte_order_mark find_byte_order_mark(struct text head)
{
    if (starts_with(head, "\xef\xbb\xbf", 3))
        return (struct byte_order_mark){3, NULL};
    bool little = starts_with(head, "\xff\xfe", 2), big = starts_with(head, "\xfe\xff", 2);
    if ((little || big) && could_be_utf16((struct text){head.bytes + 2, head.length - 2}, big))
        return (struct byte_order_mark){2, big ? "UTF-16BE" : "UTF-16LE"};
    return (struct byte_order_mark){0};
}

const char *guess_utf16(struct text head)
{
    size_t units = MIN(head.length, SAMPLE) / 2, zeros[2] = {0};
    if (!memchr(head.bytes, 0, 2 * units))
        return NULL;
    for (size_t at = 0; at < 2 * units; at++)
        zeros[at % 2] += head.bytes[at] == 0;
    bool big = zeros[0] > zeros[1];
    if (units < 2 || (zeros[!big] * 3 < units * 2 && !find_byte_order_mark(head).encoding) ||
        zeros[big] * 16 > units || !could_be_utf16(head, big))
        return NULL;
    return big ? "UTF-16BE" : "UTF-16LE";
}

bool turns_into_utf16(struct text text)
{
    const uint8_t *nul = memchr(text.bytes, 0, text.length);
    const uint8_t *end = nul ? memrchr(text.bytes, '\n', (size_t)(nul - text.bytes)) : NULL;
    for (const uint8_t *at = text.bytes; end && at < end; at++)
        if (is_control(*at))
            return false;
    return end && guess_utf16(text_after(text, (size_t)(end + 1 - text.bytes)));
}

bool looks_like_code_page(struct text head)
{
    size_t whole = head.length; /* the head may end inside a character */
    while (whole > 0 && head.length > SAMPLE && head.length - whole < UTF8_MAX &&
           head.bytes[whole - 1] >= 0x80)
        whole--;
    if (whole < head.length && whole > 0)
        whole = utf8_start(head.bytes, head.length, whole - 1);
    if (utf8_is_valid(head.bytes, whole))
        return false;
    for (size_t at = 0; at < whole; at++)
        if (is_control(head.bytes[at]))
            return false;
    return true;
}

static bool target_is_utf8(void)
{
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0 || strcmp(nl_langinfo(CODESET), "ANSI_X3.4-1968") == 0;
}

static bool open_converter(const char *encoding, iconv_t *converter, struct error *error)
{
    char *target = format_string("%s//TRANSLIT", target_is_utf8() ? "UTF-8" : nl_langinfo(CODESET));
    *converter = iconv_open(target, encoding);
    free(target);
    return (intptr_t)*converter != -1 ||
           REFUSE(error, REASON_UNSUPPORTED, "cannot decode the encoding '%s': iconv -l lists those known",
                  encoding);
}

bool check_encoding(const char *encoding, struct error *error)
{
    iconv_t converter;
    return open_converter(encoding, &converter, error) && iconv_close(converter) == 0;
}

static void replace_bad_bytes(struct decoder *decoder, size_t count)
{
    if (!failed(&decoder->reader.error))
        error_set(&decoder->reader.error,
                  "byte %" PRIu64 " of the text is not valid %s; it and any like it were read as '%s'",
                  decoder->offset, decoder->encoding, decoder->replacement);
    reader_skip(decoder->reader.below, count);
    decoder->offset += count;
    decoder->decoded_count = strlen(decoder->replacement);
    memcpy(decoder->decoded, decoder->replacement, decoder->decoded_count);
}

/* A line that another program appended to a log in UTF-16 is ASCII bytes in a row, up to a newline. Real
 * UTF-16 has a zero beside its newlines, and its characters seldom spell that much ASCII. */
static void look_for_narrow_lines(struct decoder *decoder, struct text encoded)
{
    enum { SHORTEST_LINE = 5 };
    for (size_t at = 0, end; at < encoded.length; at = end + 1) {
        const uint8_t *newline = memchr(encoded.bytes + at, '\n', encoded.length - at);
        size_t start = end = newline ? (size_t)(newline - encoded.bytes) : encoded.length;
        while (start > at && encoded.bytes[start - 1] < 0x7f && !is_control(encoded.bytes[start - 1]))
            start--;
        bool starts_line = start == 0 || encoded.bytes[start - 1] <= '\n';
        size_t run = starts_line ? end - start + (start == 0 ? decoder->narrow_run : 0) : 0;
        if (newline && run >= SHORTEST_LINE && (end + 1 == encoded.length || encoded.bytes[end + 1] != 0))
            decoder->reader.warning = &partly_narrow;
        decoder->narrow_run = newline ? 0 : run;
    }
}

/* Fills `decoded`, and leaves it empty only at the end. */
static void decode_more(struct decoder *decoder)
{
    decoder->decoded_at = decoder->decoded_count = 0;
    for (size_t least = 1; decoder->decoded_count == 0;) {
        struct text encoded = reader_peek(decoder->reader.below, least);
        char *from = (char *)encoded.bytes, *to = decoder->decoded;
        size_t left = encoded.length, room = sizeof decoder->decoded;
        int cause =
            iconv(decoder->converter, left ? &from : NULL, &left, &to, &room) == (size_t)-1 ? errno : 0;
        if (decoder->unit == 2)
            look_for_narrow_lines(decoder, (struct text){encoded.bytes, encoded.length - left + (left == 1)});
        reader_skip(decoder->reader.below, encoded.length - left);
        decoder->offset += encoded.length - left;
        decoder->decoded_count = sizeof decoder->decoded - room;
        if (encoded.length == 0)
            return;
        if (decoder->decoded_count == 0 && left > 0 && (cause == EILSEQ || encoded.length < least))
            replace_bad_bytes(decoder, MIN(decoder->unit, left));
        least = left + 1;
    }
}

static size_t pull_decoded(struct reader *reader, uint8_t *to, size_t size)
{
    struct decoder *decoder = (struct decoder *)reader;
    while (decoder->decoded_at == decoder->decoded_count) {
        decode_more(decoder);
        if (decoder->decoded_count == 0)
            return 0;
        if (!decoder->started &&
            starts_with((struct text){(uint8_t *)decoder->decoded, decoder->decoded_count}, "\xef\xbb\xbf",
                        3))
            decoder->decoded_at = 3;
        decoder->started = true;
    }
    size = MIN(size, decoder->decoded_count - decoder->decoded_at);
    memcpy(to, decoder->decoded + decoder->decoded_at, size);
    decoder->decoded_at += size;
    return size;
}

static bool decoder_is_ready(struct reader *reader, int milliseconds)
{
    struct decoder *decoder = (struct decoder *)reader;
    return decoder->decoded_at < decoder->decoded_count || reader_is_ready(reader->below, milliseconds);
}

static void release_decoder(struct reader *reader)
{
    iconv_close(((struct decoder *)reader)->converter);
}

struct reader *reader_of_encoded(struct reader *below, const char *encoding)
{
    struct decoder *decoder = allocate(1, sizeof *decoder);
    decoder->reader = (struct reader){.pull = pull_decoded, .is_ready = decoder_is_ready, .below = below};
    decoder->encoding = encoding;
    decoder->replacement = target_is_utf8() ? "\xef\xbf\xbd" : "?";
    decoder->unit = strstr(encoding, "32") && strncasecmp(encoding, "UTF", 3) == 0   ? 4
                    : strstr(encoding, "16") && strncasecmp(encoding, "UTF", 3) == 0 ? 2
                                                                                     : 1;
    if (open_converter(encoding, &decoder->converter, &decoder->reader.error))
        decoder->reader.release = release_decoder;
    else
        decoder->reader.ended = true;
    return &decoder->reader;
}
