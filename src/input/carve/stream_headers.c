#include "input/carve/stream_headers.h"

#include <assert.h>
#include <pthread.h>

#include "input/carve/base64_digits.h"
#include "input/format.h"
#include "input/probes.h"

enum { MAGIC_PROBES = 3, ZLIB_BUCKETS = 5, FILTER_SIGHT = 2 * TEXT_MARGIN + 64, MOST_FORMATS = 16 };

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

/* No decoding will show that such a header is false, so its name must look right too. */
static enum header_check check_encrypted_member(struct text text, size_t name_end)
{
    return name_end >= STREAM_HEADER_SIGHT ? HEADER_FALSE
           : text.length < name_end        ? HEADER_UNSURE
                                           : true_if(is_zip_header(text));
}

/* A member that is stored and not encrypted is already there to be searched. */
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
    header->is_encrypted = text.bytes[AT_FLAGS] & 1;
    if (header->is_encrypted) {
        header->check = check_encrypted_member(text, AT_NAME + little_endian(text.bytes + AT_NAME_LENGTH, 2));
        return;
    }
    uint64_t method = little_endian(text.bytes + AT_METHOD, 2);
    header->codec = method == 8    ? &deflate_codec
                    : method == 12 ? &bzip2_codec
                    : method == 93 ? &zstd_codec
                    : method == 95 ? &xz_codec
                                   : NULL;
    header->skipped = AT_NAME + little_endian(text.bytes + AT_NAME_LENGTH, 2) +
                      little_endian(text.bytes + AT_EXTRA_LENGTH, 2);
    header->check = true_if(header->codec && text.bytes[AT_VERSION] <= 63);
}

/* These are built once, from the table of formats. */
static const struct format *with_magic[MOST_FORMATS + 1], *zlib_format, *base64_format;
static struct bucket_filter magic_filter = {
    .count = MAGIC_PROBES, .second_nibble = HIGH_NIBBLE, .offsets = {0, 1, 2}};
#define RUN_OF(count)                                                                                        \
    {                                                                                                        \
        .class_count = 1, .run_count = 1, .runs = {{.class = 0, .length = (count)}}, .is_ascii = true        \
    }
static struct class_filter plain_run_filter = RUN_OF(SHORTEST_BASE64); /* of digits */
static struct class_filter any_run_filter =
    RUN_OF(SHORTEST_BASE64); /* of digits, and of bytes that start escapes */
static struct class_filter escape_filter = RUN_OF(1);
static struct class_filter escaped_digit_filter = {
    .class_count = 2,
    .run_count = 2,
    .runs = {{.class = 0, .length = 1}, {.class = 1, .length = 1}},
    .is_ascii = true};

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
    magic_filter.second[probe][byte >> 4] |= (uint8_t)(1U << bucket);
}

/* A bucket mixes the halves of its magics' bytes. So that few of the mixtures are text, there is one bucket
 * for magics that start with no letter, one for those that do, and one for those that may have either case.
 */
static void allow_magic(const struct magic *magic)
{
    assert(magic->offset == 0 && magic->length >= MAGIC_PROBES);
    bool is_letter = (uint8_t)((magic->bytes[0] | 0x20) - 'a') < 26;
    unsigned bucket = ZLIB_BUCKETS + is_letter + (is_letter && fits_magic(magic, 0, magic->bytes[0] ^ 0x20));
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
    static const uint8_t buckets[] = {0, 1, 2, 3, 4, 2, 0, 1}; /* the bytes that are rarest in text share */
    for (unsigned first = 8; first < 128; first += 16) {
        unsigned bucket = buckets[first / 16];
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

static void add_to_class(struct class_filter *filter, unsigned class, uint8_t byte, bool belongs)
{
    filter->classes[class].rows[0][byte & 15] |= (uint8_t)((unsigned)belongs << (byte >> 4));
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
    for (uint8_t byte = 0; byte < 128; byte++) {
        bool is_digit = base64_value(byte) >= 0;
        add_to_class(&plain_run_filter, 0, byte, is_digit);
        add_to_class(&any_run_filter, 0, byte, is_digit || starts_escape(byte));
        add_to_class(&escape_filter, 0, byte, starts_escape(byte));
        add_to_class(&escaped_digit_filter, 0, byte, starts_escape(byte));
        add_to_class(&escaped_digit_filter, 1, byte, may_continue_escape(byte));
    }
}

/* Flags the places where a run of base64 may start, as a filter does. Most blocks need only the first filter.
 * Near an escaped digit, a run counts with its escapes, and may also start after each. The last word is taken
 * to be near one, which may lie in the next block. */
static uint64_t find_run_starts(const struct simd *simd, const uint8_t *block, size_t words, uint64_t *starts)
{
    uint64_t runs[BLOCK_WORDS] __attribute__((aligned(64))),
        escapes[BLOCK_WORDS] __attribute__((aligned(64)));
    uint64_t summary = simd->classes(&any_run_filter, block, words, runs);
    if (!summary)
        return 0;
    uint64_t near_escapes = simd->classes(&escaped_digit_filter, block, words, escapes);
    near_escapes = (near_escapes | near_escapes >> 1 | (uint64_t)1 << (words - 1)) & summary;
    if (near_escapes)
        simd->classes(&escape_filter, block, words, escapes);
    simd->classes(&plain_run_filter, block, words, starts);
    for (uint64_t left = summary; left; left &= left - 1) {
        size_t word = lowest_bit(left);
        starts[word] = near_escapes >> word & 1 ? runs[word] & (~(runs[word] << 1) | escapes[word] << 1)
                                                : starts[word] & ~(starts[word] << 1);
    }
    return summary;
}

/* `block` has the same bytes as the text from `base` on. */
static bool check_block(const struct simd *simd, const uint8_t *block, struct text text, size_t base,
                        size_t words, size_t end, struct stream_header *header)
{
    uint64_t magic_bits[BLOCK_WORDS] __attribute__((aligned(64))),
        starts[BLOCK_WORDS] __attribute__((aligned(64)));
    uint64_t with_runs = find_run_starts(simd, block, words, starts);
    uint64_t summary = simd->buckets(&magic_filter, block, words, magic_bits) | with_runs;
    for (; summary; summary &= summary - 1) {
        size_t word = lowest_bit(summary);
        uint64_t run_starts = with_runs >> word & 1 ? starts[word] : 0;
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
    uint8_t copy[STREAM_HEADER_SIGHT + 2];
    assert(text.length < sizeof copy);
    memcpy(copy, text.bytes, text.length);
    copy[text.length] = '\n';
    text = (struct text){.bytes = copy, .length = text.length + 1};
    struct stream_header header;
    while ((header = find_stream_header(simd, text, starts)).check == HEADER_UNSURE)
        starts.start = header.place + 1;
    return header;
}
