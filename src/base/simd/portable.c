/* The loops in plain C. They are also the definition that the vector versions are tested against. */
#include "base/simd/versions.h"
#include "base/utf8.h"

#define TARGET
#define trailing_zeros(word) lowest_bit((word) | (uint64_t)1 << 63)
#include "base/simd/candidate_loops.h"

#define ONES ((uint64_t)0x0101010101010101U)
#define GATHER_ONES ((uint64_t)0x0102040810204080U) /* as a factor, brings them into the top byte */

static uint64_t load(const uint8_t *text)
{
    uint64_t word;
    memcpy(&word, text, sizeof word);
    return word;
}

/* A 1 in each byte that is zero. */
static uint64_t zero_bytes(uint64_t word)
{
    return ~(((word & 0x7f * ONES) + 0x7f * ONES) | word) >> 7 & ONES;
}

static uint64_t summarise(const uint64_t *out, size_t words)
{
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word++)
        summary |= (uint64_t)(out[word] != 0) << word;
    return summary;
}

static uint64_t probe(const struct probe_filter *filter, const uint8_t *text, size_t words, uint64_t *out)
{
    for (size_t byte = 0; byte < words * 8; byte++) {
        uint64_t wrong = 0;
        for (unsigned i = 0; i < filter->count; i++)
            wrong |= load(text + byte * 8 + filter->offsets[i]) ^ filter->bytes[i] * ONES;
        wrong &= ~(filter->ignored_bits * ONES);
        ((uint8_t *)out)[byte] = (uint8_t)(zero_bytes(wrong) * GATHER_ONES >> 56);
    }
    return summarise(out, words);
}

static uint64_t buckets(const struct bucket_filter *filter, const uint8_t *text, size_t words, uint64_t *out)
{
    memset(out, 0, words * sizeof *out);
    for (size_t at = 0; at < words * 64; at++) {
        unsigned allowed = 0xff;
        for (unsigned i = 0; i < filter->count; i++) {
            uint8_t byte = text[at + filter->offsets[i]];
            allowed &= filter->low[i][byte & 15];
            if (filter->second_nibble == HIGH_NIBBLE)
                allowed &= filter->second[i][byte >> 4];
            if (filter->second_nibble == PAIR_NIBBLE)
                allowed &= filter->second[i][pair_nibble(
                    byte, text[at + filter->offsets[paired_probe(i, filter->count)]])];
        }
        out[at / 64] |= (uint64_t)(allowed != 0) << (at % 64);
    }
    return summarise(out, words);
}

/* A bit for each of 64 bytes that leaves some bucket. */
static uint64_t bits_of(const uint8_t *verdicts)
{
    uint64_t bits = 0;
    for (unsigned at = 0; at < 64; at += 8)
        bits |= zero_bytes(~load(verdicts + at)) * GATHER_ONES >> 56 << at;
    return ~bits;
}

static uint64_t chain(const struct chain_filter *filter, const uint8_t *text, size_t words, uint64_t *out)
{
    const struct chain_filter own = *filter;
    uint64_t refused = chain_begin(&own, text);
    for (size_t word = 0; word < words; word++) {
        uint8_t verdicts[64];
#pragma GCC unroll 8
        for (size_t at = 0; at < 64; at++, refused >>= 8) {
            refused |= *chain_entry(&own, text + word * 64 + at + CHAIN_LINKS - 1);
            verdicts[at] = (uint8_t)refused;
        }
        out[word] = bits_of(verdicts);
    }
    return summarise(out, words);
}

/* Shift-and, backwards: bit i of `fits` says that the class string's last i + 1 places fit here. */
static uint64_t classes(const struct class_filter *filter, const uint8_t *text, size_t words, uint64_t *out)
{
    uint64_t places[MAX_FILTER_CLASSES] = {0}, allowed[256] = {0}, fits = 0;
    unsigned length = 0;
    for (unsigned i = filter->run_count; i-- > 0;) {
        struct class_run run = filter->runs[i];
        places[run.class] |= (((uint64_t)1 << run.length) - 1) << length;
        length += run.length;
    }
    for (unsigned i = 0; i < filter->class_count; i++)
        for (unsigned byte = 0; byte < 256; byte++)
            allowed[byte] |=
                filter->classes[i].rows[byte >> 7][byte & 15] >> (byte >> 4 & 7) & 1 ? places[i] : 0;
    const uint64_t whole = (uint64_t)1 << length >> 1;
    for (size_t word = words + 1; word-- > 0;) {
        uint64_t bits = 0;
        for (const uint8_t *at = text + word * 64 + 64; at-- > text + word * 64;) {
            fits = (fits << 1 | 1) & allowed[*at];
            bits = bits << 1 | ((fits & whole) != 0) | (*at >> 7 & filter->passes_high_bytes);
        }
        if (word < words)
            out[word] = bits;
    }
    return summarise(out, words);
}

static uint64_t grams(const struct stride_filter *filter, const uint8_t *text, size_t words, uint64_t *out)
{
    const struct stride_filter own = *filter;
    for (size_t word = 0; word < words; word++) {
        uint64_t bits = 0;
        for (unsigned at = 0; at < 64; at += own.stride) {
            const uint8_t *gram = text + word * 64 + at + own.stride - 1;
            uint32_t hash = gram_hash_at(&own.grams[0], gram), found = own.words[hash >> own.grams[0].shift];
            bool present = !(gram_bits(hash) & ~found);
            for (unsigned i = 1; i < own.count; i++)
                present |= !(gram_bits(gram_hash_at(&own.grams[i], gram)) & ~found);
            bits |= (uint64_t)present << at;
        }
        out[word] = bits * ((1U << own.stride) - 1);
    }
    return summarise(out, words);
}

static size_t count(const uint8_t *text, size_t length, uint8_t byte)
{
    size_t total = 0, at = 0;
    for (; at + 8 <= length; at += 8)
        total += zero_bytes(load(text + at) ^ byte * ONES) * ONES >> 56;
    for (; at < length; at++)
        total += text[at] == byte;
    return total;
}

static struct survey survey(const uint8_t *text, size_t length, uint8_t counted)
{
    uint64_t all = 0;
    size_t at = 0;
    for (; at + 8 <= length; at += 8)
        all |= load(text + at);
    for (; at < length; at++)
        all |= text[at];
    return (struct survey){memchr(text, 0, length) != NULL, (all & 0x80 * ONES) != 0,
                           counted ? count(text, length, counted) : 0};
}

static void replace_nuls(uint8_t *text, size_t length, uint8_t byte)
{
    for (size_t at = 0; at < length; at++)
        text[at] = text[at] ? text[at] : byte;
}

static bool is_utf8(const uint8_t *text, size_t length)
{
    return utf8_is_valid(text, length);
}

static void test_bytes(const struct bitstream_class *class, const uint8_t *text, size_t words, uint64_t *out)
{
    const struct bitstream_class own = *class;
    uint8_t members[256];
    for (unsigned byte = 0; (own.test == TEST_ASCII || own.test == TEST_ROWS) && byte < 256; byte++)
        members[byte] = own.rows[byte >> 7][byte & 15] >> (byte >> 4 & 7) & 1;
    for (size_t at = 0; at < words * 64; at += 8) {
        uint64_t bytes = load(text + at), found = 0;
        if (own.test == TEST_BYTE) {
            found = zero_bytes((bytes & ~(own.ignored_bits * ONES)) ^ own.byte * ONES);
        } else if (own.test == TEST_SAME) {
            uint64_t earlier = load(text + at - own.count);
            found = (zero_bytes((bytes ^ earlier) & 0xdf * ONES) | ((bytes | earlier) >> 7 & ONES)) &
                    ~zero_bytes(bytes ^ own.byte * ONES);
        } else {
#pragma GCC unroll 8
            for (unsigned i = 0; i < 8; i++)
                found |= (uint64_t)members[text[at + i]] << 8 * i;
        }
        ((uint8_t *)out)[at / 8] = (uint8_t)(found * GATHER_ONES >> 56);
    }
}

static void translate_leads(const uint8_t table[TRANSLATED_LEADS], const uint8_t *text, size_t words,
                            uint8_t *copy, struct utf8_bits *bits)
{
    memcpy(copy, text, words * 64);
    for (size_t word = 0; word < words; word++, text += 64, copy += 64) {
        struct utf8_bits found = {0};
        for (size_t at = 0; at < 64; at += 8) {
            uint64_t eight = load(text + at), high = eight >> 7 & ONES;
            found.high |= high * GATHER_ONES >> 56 << at;
            found.leads |= (high & eight >> 6) * GATHER_ONES >> 56 << at;
            found.long_leads |= (high & eight >> 6 & eight >> 5) * GATHER_ONES >> 56 << at;
        }
        for (uint64_t left = found.leads; left; left &= left - 1) {
            size_t at = lowest_bit(left), entry = text[at] - (size_t)FIRST_LEAD;
            copy[at] = entry < TRANSLATED_LEADS ? table[entry] : 0;
            found.untranslated |= (uint64_t)(copy[at] < 0x80) << at;
        }
        bits[word] = found;
    }
}

#define VECTOR_BYTES 8
#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")
typedef uint64_t vector64 __attribute__((vector_size(VECTOR_BYTES)));
#define next_words(a, b) (b)
#define previous_words(a, b) (a)
#define nonzero_words(v) ((uint64_t)((v)[0] != 0))
#define below_words(a, b) ((uint64_t)((a)[0] < (b)[0]))
#include "base/simd/bitstream_loops.h"

static bool is_supported(void)
{
    return true;
}

const struct simd simd_portable = {"portable", {6, 40, 80, 350}, COMMON_LOOPS, NULL, &simd_portable};
