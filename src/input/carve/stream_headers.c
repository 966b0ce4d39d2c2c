#include "input/carve/stream_headers.h"

#include <assert.h>
#include <pthread.h>

#include "input/carve/base64_digits.h"
#include "input/format.h"

enum { MAGIC_PROBES = 3, ZLIB_BUCKETS = 6, FILTER_SIGHT = 2 * TEXT_MARGIN + 64, MOST_FORMATS = 16 };

static enum header_check true_if(bool condition)
{
    return condition ? HEADER_TRUE : HEADER_FALSE;
}

void check_gzip(struct text text, struct stream_header *header)
{
    enum { AT_FLAGS = 3, UNKNOWN_FLAGS = 0xe0, LENGTH = 10 };
    header->magic_length = AT_FLAGS;
    header->check = text.length < LENGTH ? HEADER_UNSURE : true_if(!(text.bytes[AT_FLAGS] & UNKNOWN_FLAGS));
}

void check_zlib(struct text text, struct stream_header *header)
{
    header->check = check_zlib_header(text);
}

void check_zstd(struct text text, struct stream_header *header)
{
    (void)text;
    header->magic_length = 4;
    header->check = HEADER_TRUE;
}

void check_xz(struct text text, struct stream_header *header)
{
    enum { AT_RESERVED = 6 };
    header->magic_length = AT_RESERVED + 1;
    header->check = text.length <= AT_RESERVED ? HEADER_UNSURE : true_if(text.bytes[AT_RESERVED] == 0);
}

void check_bzip2(struct text text, struct stream_header *header)
{
    enum { AT_LEVEL = 3 };
    header->magic_length = AT_LEVEL;
    header->check = true_if(text.bytes[AT_LEVEL] >= '1' && text.bytes[AT_LEVEL] <= '9');
}

/* A member that is stored is already there to be searched, and one that is encrypted cannot be decoded. */
void check_zip_member(struct text text, struct stream_header *header)
{
    enum {
        AT_VERSION = 4,
        AT_FLAGS = 6,
        AT_METHOD = 8,
        AT_NAME_LENGTH = 26,
        AT_EXTRA_LENGTH = 28,
        AT_NAME = 30
    };
    header->check = HEADER_UNSURE;
    if (text.length < AT_NAME)
        return;
    uint64_t method = little_endian(text.bytes + AT_METHOD, 2);
    header->codec = method == 8    ? &deflate_codec
                    : method == 12 ? &bzip2_codec
                    : method == 93 ? &zstd_codec
                    : method == 95 ? &xz_codec
                                   : NULL;
    header->skipped = AT_NAME + little_endian(text.bytes + AT_NAME_LENGTH, 2) +
                      little_endian(text.bytes + AT_EXTRA_LENGTH, 2);
    header->check = true_if(header->codec && text.bytes[AT_VERSION] <= 63 && !(text.bytes[AT_FLAGS] & 1));
}

/* These are built once, from the table of formats. */
static const struct format *with_magic[MOST_FORMATS + 1], *zlib_format, *base64_format;
static struct bucket_filter magic_filter = {.count = MAGIC_PROBES, .offsets = {0, 1, 2}};
static struct class_filter base64_filter = {
    .class_count = 1, .run_count = 1, .runs = {{.class = 0, .length = SHORTEST_BASE64}}, .is_ascii = true};
static struct class_filter escape_filter = {
    .class_count = 1, .run_count = 1, .runs = {{.class = 0, .length = 1}}, .is_ascii = true};

/* A bit for each pair of bytes that a header may start with. The buckets let other pairs through too. */
static uint64_t first_pairs[65536 / 64];

static bool fits_magic(const struct magic *magic, size_t at, unsigned byte)
{
    return ((byte ^ (uint8_t)magic->bytes[at]) & (magic->mask ? (uint8_t)magic->mask[at] : 0xff)) == 0;
}

static bool check_format(const struct format *format, struct text text, struct stream_header *header)
{
    *header = (struct stream_header){.place = header->place, .format = format, .codec = format->codec};
    format->check_embedded(text, header);
    return header->check != HEADER_FALSE;
}

static bool check_magics(struct text text, struct stream_header *header)
{
    for (const struct format *const *format = with_magic; *format; format++) {
        const struct magic *magic = (*format)->magics;
        size_t at = 0;
        while (at < MIN(magic->length, text.length) && fits_magic(magic, at, text.bytes[at]))
            at++;
        if (at == magic->length && check_format(*format, text, header))
            return true;
        if (at < magic->length && at == text.length) {
            header->check = HEADER_UNSURE;
            return true;
        }
    }
    return check_format(zlib_format, text, header);
}

static bool check_place(struct text text, size_t place, bool may_be_base64, struct stream_header *header)
{
    header->place = place;
    bool may_be_magic =
        place + 1 == text.length || bit_test(first_pairs, little_endian(text.bytes + place, 2));
    return (may_be_magic && check_magics(text_after(text, place), header)) ||
           (may_be_base64 && (place == 0 || base64_value(text.bytes[place - 1]) < 0) &&
            check_format(base64_format, text_after(text, place), header));
}

static void allow(unsigned bucket, unsigned probe, unsigned byte)
{
    magic_filter.low[probe][byte & 15] |= (uint8_t)(1U << bucket);
    magic_filter.high[probe][byte >> 4] |= (uint8_t)(1U << bucket);
}

/* A bucket mixes the halves of its magics' bytes. Magics that start with a letter have a bucket apart, so
 * that few of the mixtures are text. */
static void allow_magic(const struct magic *magic)
{
    assert(magic->offset == 0 && magic->length >= MAGIC_PROBES);
    unsigned bucket = ZLIB_BUCKETS + ((uint8_t)((magic->bytes[0] | 0x20) - 'a') < 26);
    for (unsigned byte = 0; byte < 256; byte++) {
        for (unsigned probe = 0; probe < MAGIC_PROBES; probe++)
            if (fits_magic(magic, probe, byte))
                allow(bucket, probe, byte);
        for (unsigned second = 0; second < 256 && fits_magic(magic, 0, byte); second++)
            if (fits_magic(magic, 1, second))
                bit_set(first_pairs, byte | second << 8);
    }
}

static void allow_zlib(void)
{
    for (unsigned first = 8; first < 128; first += 16) {
        unsigned bucket = first / 16 % ZLIB_BUCKETS;
        allow(bucket, 0, first);
        for (unsigned byte = 0; byte < 256; byte++) {
            if (is_zlib_pair((uint8_t)first, (uint8_t)byte)) {
                allow(bucket, 1, byte);
                bit_set(first_pairs, first | byte << 8);
            }
            if ((byte & 6) != 6) /* a kind of block that deflate has */
                allow(bucket, 2, byte);
        }
    }
}

static void build_filters(void)
{
    zlib_format = format_named("zlib");
    base64_format = format_named("base64");
    size_t count = 0;
    for (const struct format *format = formats; format->name; format++) {
        if (!format->check_embedded || format == zlib_format || format == base64_format)
            continue;
        assert(count < MOST_FORMATS);
        with_magic[count++] = format;
        allow_magic(format->magics);
    }
    allow_zlib();
    for (unsigned byte = 0; byte < 128; byte++) {
        uint8_t bit = (uint8_t)(1U << (byte >> 4));
        if (starts_escape((uint8_t)byte))
            escape_filter.classes[0].rows[0][byte & 15] |= bit;
        if (starts_escape((uint8_t)byte) || base64_value((uint8_t)byte) >= 0)
            base64_filter.classes[0].rows[0][byte & 15] |= bit;
    }
}

/* `block` has the same bytes as the text from `base` on. A run may have escapes in it, and base64 may also
 * start after each. */
static bool check_block(const struct simd *simd, const uint8_t *block, struct text text, size_t base,
                        size_t words, size_t end, struct stream_header *header)
{
    uint64_t magic_bits[BLOCK_WORDS] __attribute__((aligned(64))),
        runs[BLOCK_WORDS] __attribute__((aligned(64))), escapes[BLOCK_WORDS] __attribute__((aligned(64)));
    uint64_t with_runs = simd->classes(&base64_filter, block, words, runs);
    uint64_t with_escapes = with_runs ? simd->classes(&escape_filter, block, words, escapes) : 0;
    uint64_t summary = simd->buckets(&magic_filter, block, words, magic_bits) | with_runs;
    for (; summary; summary &= summary - 1) {
        size_t word = lowest_bit(summary);
        uint64_t after_escapes = with_escapes >> word & 1 ? escapes[word] << 1 : 0;
        uint64_t run_starts = runs[word] & (~(runs[word] << 1) | after_escapes);
        for (uint64_t bits = magic_bits[word] | run_starts; bits; bits &= bits - 1) {
            size_t place = base + word * 64 + lowest_bit(bits);
            bool starts_run = run_starts & bits & -bits;
            if ((starts_run || bit_test(first_pairs, pair_at(UINT16_MAX, block + place - base))) &&
                place < end && check_place(text, place, starts_run, header))
                return true;
        }
    }
    return false;
}

/* The filters read ahead, so the text's end is filtered in a copy. Digits of base64 follow it there, so that
 * a run that reaches the end is flagged. A header that is cut off within its probes has to be looked for. */
static bool check_end(const struct simd *simd, struct text text, struct span starts,
                      struct stream_header *header)
{
    uint8_t copy[2 * (FILTER_SIGHT + 64)];
    size_t length = text.length - starts.start,
           end = MIN(starts.end, text.length - MIN(length, MAGIC_PROBES - 1));
    memset(copy, 'A', sizeof copy);
    memcpy(copy, text.bytes + starts.start, length);
    if (check_block(simd, copy, text, starts.start, bitmap_words(length), end, header))
        return true;
    for (; end < starts.end; end++)
        if (check_place(text, end, true, header))
            return true;
    return false;
}

struct stream_header find_stream_header(const struct simd *simd, struct text text, struct span starts)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, build_filters);
    struct stream_header header;
    size_t at = starts.start;
    for (size_t words; at < starts.end && text.length - at >= FILTER_SIGHT + 64; at += words * 64) {
        words = MIN(MIN((text.length - at - FILTER_SIGHT) / 64, (starts.end - at + 63) / 64), BLOCK_WORDS);
        if (check_block(simd, text.bytes + at, text, at, words, starts.end, &header))
            return header;
    }
    return at < starts.end && check_end(simd, text, (struct span){.start = at, .end = starts.end}, &header)
               ? header
               : (struct stream_header){.place = starts.end};
}

/* Only base64 can be told at the very end of the data, where it is as if a line had ended. */
struct stream_header find_last_stream_header(const struct simd *simd, struct text text, struct span starts)
{
    struct bytes copy = {0};
    bytes_append(&copy, text.bytes, text.length);
    bytes_put(&copy, '\n');
    text = (struct text){.bytes = copy.items, .length = copy.count};
    struct stream_header header;
    while ((header = find_stream_header(simd, text, starts)).check == HEADER_UNSURE)
        starts.start = header.place + 1;
    free(copy.items);
    return header;
}
