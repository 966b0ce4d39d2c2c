#include "input/carve/stream_headers.h"

enum { MAGIC_PROBES = 3, ZLIB_BUCKETS = 6, FILTER_SIGHT = 2 * TEXT_MARGIN + 64 };

int base64_value(uint8_t byte)
{
    return (uint8_t)(byte - 'A') < 26   ? byte - 'A'
           : (uint8_t)(byte - 'a') < 26 ? byte - 'a' + 26
           : (uint8_t)(byte - '0') < 10 ? byte - '0' + 52
           : byte == '+'                ? 62
           : byte == '/'                ? 63
                                        : -1;
}

static bool is_gzip(struct text text, struct stream_header *header)
{
    (void)header;
    return text.bytes[3] < 32;
}

static bool is_bzip2(struct text text, struct stream_header *header)
{
    (void)header;
    return text.bytes[3] >= '1' && text.bytes[3] <= '9' && starts_with(text_after(text, 4), "1AY&SY", 6);
}

/* A member that is stored is already there to be searched, and one that is encrypted cannot be decoded. */
static bool is_zip_member(struct text text, struct stream_header *header)
{
    enum { AT_FLAGS = 6, AT_METHOD = 8, AT_NAME_LENGTH = 26, AT_EXTRA_LENGTH = 28, AT_NAME = 30 };
    uint64_t method = little_endian(text.bytes + AT_METHOD, 2);
    header->codec = method == 8    ? &deflate_codec
                    : method == 12 ? &bzip2_codec
                    : method == 93 ? &zstd_codec
                    : method == 95 ? &xz_codec
                                   : NULL;
    header->skipped = AT_NAME + little_endian(text.bytes + AT_NAME_LENGTH, 2) +
                      little_endian(text.bytes + AT_EXTRA_LENGTH, 2);
    return header->codec && text.bytes[4] <= 63 && !(text.bytes[AT_FLAGS] & 1);
}

static const struct magic {
    const char *kind, *bytes;
    size_t length, sight;
    const struct codec *codec;
    bool (*confirm)(struct text text, struct stream_header *header); /* may be NULL */
} magics[] = {
    {"gzip", "\x1f\x8b\x08", 3, 10, &gzip_codec, is_gzip}, {"xz", "\3757zXZ\0\0", 7, 7, &xz_codec, NULL},
    {"zstd", "\x28\xb5\x2f\xfd", 4, 4, &zstd_codec, NULL}, {"bzip2", "BZh", 3, 10, &bzip2_codec, is_bzip2},
    {"zip", "PK\3\4", 4, 30, NULL, is_zip_member},
};

/* Paths, hashes and DNA are made of base64's digits too, but do not mix the cases as it does. */
static enum header_check check_base64(struct text text)
{
    size_t upper = 0, lower = 0, hex = 0, at = 0;
    for (int value;
         at < MIN(text.length, 2 * (size_t)SHORTEST_BASE64) && (value = base64_value(text.bytes[at])) >= 0;
         at++) {
        upper += value < 26;
        lower += value >= 26 && value < 52;
        hex += value < 52 ? value % 26 < 6 : value < 62;
    }
    bool is_mixed = at >= SHORTEST_BASE64 && upper >= at / 8 && lower > 0 && hex < at;
    return at == text.length && at < 2 * (size_t)SHORTEST_BASE64 ? HEADER_UNSURE
           : is_mixed                                            ? HEADER_TRUE
                                                                 : HEADER_FALSE;
}

static bool check_magic(struct text text, struct stream_header *header)
{
    for (const struct magic *magic = magics; magic < magics + COUNT_OF(magics); magic++) {
        if (text.bytes[0] != (uint8_t)magic->bytes[0] ||
            memcmp(text.bytes, magic->bytes, MIN(magic->length, text.length)) != 0)
            continue;
        *header = (struct stream_header){header->place,
                                         text.length < magic->sight ? HEADER_UNSURE : HEADER_TRUE,
                                         magic->kind,
                                         magic->codec,
                                         0,
                                         magic->codec ? magic->length : 0};
        if (header->check == HEADER_UNSURE || !magic->confirm || magic->confirm(text, header))
            return true;
    }
    enum header_check check = check_zlib_header(text);
    *header = (struct stream_header){header->place, check, "zlib", &zlib_codec, 0, 0};
    return check != HEADER_FALSE;
}

static bool check_place(struct text text, size_t place, bool may_be_base64, struct stream_header *header)
{
    header->place = place;
    if (check_magic(text_after(text, place), header))
        return true;
    if (may_be_base64 && (place == 0 || base64_value(text.bytes[place - 1]) < 0))
        *header = (struct stream_header){place, check_base64(text_after(text, place)), "base64", NULL, 0, 0};
    return header->check != HEADER_FALSE;
}

static struct bucket_filter magic_filter = {MAGIC_PROBES, .offsets = {0, 1, 2}};
static struct class_filter base64_filter = {1, 1, .runs = {{.class = 0, .length = SHORTEST_BASE64}},
                                            .is_ascii = true};

/* A bit for each pair of bytes that a header may start with. The buckets let other pairs through too. */
static uint64_t first_pairs[65536 / 64];

static void allow(unsigned bucket, unsigned probe, unsigned byte)
{
    magic_filter.low[probe][byte & 15] |= (uint8_t)(1U << bucket);
    magic_filter.high[probe][byte >> 4] |= (uint8_t)(1U << bucket);
}

static void build_filters(void)
{
    for (size_t i = 0; i < COUNT_OF(magics); i++) {
        bit_set(first_pairs, little_endian((const uint8_t *)magics[i].bytes, 2));
        for (unsigned probe = 0; probe < MAGIC_PROBES; probe++)
            allow(ZLIB_BUCKETS + (i >= 3), probe, (uint8_t)magics[i].bytes[probe]);
    }
    for (unsigned byte = 0; byte < 256; byte++) {
        if (base64_value((uint8_t)byte) >= 0)
            base64_filter.classes[0].rows[0][byte & 15] |= (uint8_t)(1U << (byte >> 4));
        for (unsigned first = 8; first < 128; first += 16) {
            unsigned bucket = first / 16 % ZLIB_BUCKETS;
            allow(bucket, 0, first);
            if (is_zlib_pair((uint8_t)first, (uint8_t)byte)) {
                allow(bucket, 1, byte);
                bit_set(first_pairs, first | byte << 8);
            }
            if ((byte & 6) != 6) /* a kind of block that deflate has */
                allow(bucket, 2, byte);
        }
    }
}

/* `block` has the same bytes as the text from `base` on. */
static bool check_block(const struct simd *simd, const uint8_t *block, struct text text, size_t base,
                        size_t words, size_t end, struct stream_header *header)
{
    uint64_t magic_bits[BLOCK_WORDS] __attribute__((aligned(64))),
        runs[BLOCK_WORDS] __attribute__((aligned(64)));
    uint64_t summary = simd->buckets(&magic_filter, block, words, magic_bits) |
                       simd->classes(&base64_filter, block, words, runs);
    for (; summary; summary &= summary - 1) {
        size_t word = lowest_bit(summary);
        uint64_t run_starts = runs[word] & ~(runs[word] << 1);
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
    return at < starts.end && check_end(simd, text, (struct span){at, starts.end}, &header)
               ? header
               : (struct stream_header){.place = starts.end};
}
