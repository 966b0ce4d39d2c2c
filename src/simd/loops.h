/* The vector loops, written once. The file that includes this defines:
 *   VECTOR_BYTES, the types `vector` (of bytes) and `vector64`, and TARGET, the attribute of a function;
 *   table_of(bytes)       16 bytes, ready for look_up
 *   look_up(table, index) for indexes below 16; 0 where the index has its top bit set
 *   LOOK_UP_IGNORES       the bits of an index that look_up pays no heed to
 *   zero_mask(v), top_mask(v)  a bit for each byte that is zero, or has its top bit set
 *   minimum(a, b)
 * and, if it can gather, HAS_GATHER, `vector32`, gather(words, indexes), odd_mask(v), and rotate(v, n),
 * whose lowest bit is bit n % 32 of v. */
#include "base/bits.h"

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")

INLINE vector load(const void *bytes)
{
    vector loaded;
    memcpy(&loaded, bytes, sizeof loaded);
    return loaded;
}

INLINE vector splat(uint8_t byte)
{
    return (vector){0} + byte;
}

INLINE vector high_nibbles(vector bytes)
{
    return (vector)((vector64)bytes >> 4) & 15;
}

INLINE uint64_t store_word(uint64_t *out, size_t word, uint64_t bits)
{
    out[word] = bits;
    return (uint64_t)(bits != 0) << word;
}

INLINE uint64_t probe_with(const struct probe_filter *filter, unsigned count, const uint8_t *text,
                           size_t words, uint64_t *out)
{
    const uint8_t *at[MAX_PROBES];
    vector wanted[MAX_PROBES], ignored[MAX_PROBES];
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        at[i] = text + filter->offsets[i];
        wanted[i] = splat(filter->bytes[i]);
        ignored[i] = splat(filter->ignored_bits[i]);
    }
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word++) {
        uint64_t bits = 0;
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector wrong = {0};
            UNROLL for (unsigned i = 0; i < count; i++) wrong |=
                (load(at[i] + word * 64 + part) | ignored[i]) ^ wanted[i];
            bits |= zero_mask(wrong) << part;
        }
        summary |= store_word(out, word, bits);
    }
    return summary;
}

static TARGET uint64_t probe(const struct probe_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    return filter->count == 2 ? probe_with(filter, 2, text, words, out)
                              : probe_with(filter, MAX_PROBES, text, words, out);
}

INLINE uint64_t buckets_with(const struct bucket_filter *filter, unsigned count, const uint8_t *text,
                             size_t words, uint64_t *out)
{
    const uint8_t *at[MAX_BUCKET_PROBES];
    vector low[MAX_BUCKET_PROBES], high[MAX_BUCKET_PROBES];
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        at[i] = text + filter->offsets[i];
        low[i] = table_of(filter->low[i]);
        high[i] = table_of(filter->high[i]);
    }
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word++) {
        uint64_t empty = 0;
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector allowed = splat(0xff);
            UNROLL for (unsigned i = 0; i < count; i++)
            {
                vector bytes = load(at[i] + word * 64 + part);
                allowed &= look_up(low[i], bytes & 15) & look_up(high[i], high_nibbles(bytes));
            }
            empty |= zero_mask(allowed) << part;
        }
        summary |= store_word(out, word, ~empty);
    }
    return summary;
}

static TARGET uint64_t buckets(const struct bucket_filter *filter, const uint8_t *text, size_t words,
                               uint64_t *out)
{
    switch (filter->count) {
    case 1:
        return buckets_with(filter, 1, text, words, out);
    case 2:
        return buckets_with(filter, 2, text, words, out);
    case 3:
        return buckets_with(filter, 3, text, words, out);
    case 4:
        return buckets_with(filter, 4, text, words, out);
    case 5:
        return buckets_with(filter, 5, text, words, out);
    default:
        return buckets_with(filter, MAX_BUCKET_PROBES, text, words, out);
    }
}

/* A block's bitmap, with a word to look ahead into and room to work a whole vector at a time. */
typedef uint64_t block_bitmap[BLOCK_WORDS + 1 + 2 * VECTOR_BYTES / 8];

INLINE void classify(const struct window_filter *filter, unsigned count, const uint8_t *text, size_t words,
                     block_bitmap *members)
{
    static const uint8_t bit_of_nibble[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    vector rows[MAX_WINDOW_CLASSES][2], bit_table = table_of(bit_of_nibble);
    UNROLL for (unsigned i = 0; i < 2 * count; i++) rows[i / 2][i % 2] =
        table_of(filter->classes[i / 2].rows[i % 2]);
    for (size_t word = 0; word <= words; word++) {
        uint64_t outside[MAX_WINDOW_CLASSES] = {0};
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector bytes = load(text + word * 64 + part), bit = look_up(bit_table, high_nibbles(bytes));
            vector index = bytes & (uint8_t)(0x8f | LOOK_UP_IGNORES);
            UNROLL for (unsigned i = 0; i < count; i++) outside[i] |=
                zero_mask((look_up(rows[i][0], index) | look_up(rows[i][1], index ^ 0x80)) & bit) << part;
        }
        UNROLL for (unsigned i = 0; i < count; i++) members[i][word] = ~outside[i];
    }
    UNROLL for (unsigned i = 0; i < count; i++) memset(&members[i][words + 1], 0, VECTOR_BYTES);
}

/* to = left & (right moved `shift` bits toward the start). `to` may be either of them. */
INLINE void and_shifted(uint64_t *to, const uint64_t *left, const uint64_t *right, unsigned shift,
                        size_t words)
{
    for (size_t word = 0; word <= words; word += VECTOR_BYTES / 8) {
        vector64 result =
            (vector64)load(left + word) &
            ((vector64)load(right + word) >> shift | (vector64)load(right + word + 1) << 1 << (63 - shift));
        memcpy(to + word, &result, sizeof result);
    }
}

static TARGET uint64_t window(const struct window_filter *filter, const uint8_t *text, size_t words,
                              uint64_t *out)
{
    block_bitmap members[MAX_WINDOW_CLASSES], runs = {0}, starts;
    if (filter->class_count == 1)
        classify(filter, 1, text, words, members);
    else if (filter->class_count == 2)
        classify(filter, 2, text, words, members);
    else if (filter->class_count == 3)
        classify(filter, 3, text, words, members);
    else
        classify(filter, MAX_WINDOW_CLASSES, text, words, members);
    memset(starts, 0xff, sizeof starts);
    for (unsigned i = 0; i < filter->run_count; i++) {
        struct window_run run = filter->runs[i];
        const uint64_t *known = members[run.class];
        for (unsigned length = 1; length < run.length; known = runs) { /* doubles the run each time */
            unsigned more = length < run.length - length ? length : run.length - length;
            and_shifted(runs, known, known, more, words);
            length += more;
        }
        and_shifted(starts, starts, known, run.offset, words);
    }
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word++) {
        if (filter->passes_high_bytes)
            UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES) starts[word] |=
                top_mask(load(text + word * 64 + part)) << part;
        summary |= store_word(out, word, starts[word]);
    }
    return summary;
}

#ifdef HAS_GATHER
/* Moves bit i of 16 to bit 4i. */
INLINE uint64_t spread(uint64_t bits)
{
    bits = (bits | bits << 24) & 0x000000ff000000ffU;
    bits = (bits | bits << 12) & 0x000f000f000f000fU;
    bits = (bits | bits << 6) & 0x0303030303030303U;
    return (bits | bits << 3) & 0x1111111111111111U;
}

/* A vector load holds the first words of the grams at every fourth byte. */
INLINE uint64_t grams_with(const struct stride_filter *filter, unsigned stride, bool is_long,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct gram_filter grams = filter->grams;
    const uint32_t *table = filter->words;
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word++) {
        uint64_t bits = 0;
        UNROLL for (unsigned phase = 0; phase < 4; phase += stride)
        {
            uint64_t present = 0;
            UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
            {
                const uint8_t *at = text + word * 64 + part + phase + stride - 1;
                vector32 hash = ((vector32)load(at) & grams.low_mask) * GRAM_LOW_FACTOR;
                if (is_long)
                    hash += ((vector32)load(at + 4) & grams.high_mask) * GRAM_HIGH_FACTOR;
                vector32 found = gather(table, hash >> grams.shift);
                present |=
                    odd_mask(rotate(found, hash >> GRAM_FIRST_BIT) & rotate(found, hash >> GRAM_SECOND_BIT))
                    << (part / 4);
            }
            bits |= spread(present) << phase;
        }
        summary |= store_word(out, word, bits * ((1U << stride) - 1));
    }
    return summary;
}

static TARGET uint64_t grams(const struct stride_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    bool is_long = filter->grams.high_mask != 0;
    if (filter->stride == 4)
        return grams_with(filter, 4, true, text, words, out);
    if (filter->stride == 2)
        return grams_with(filter, 2, true, text, words, out);
    return is_long ? grams_with(filter, 1, true, text, words, out)
                   : grams_with(filter, 1, false, text, words, out);
}
#endif

static TARGET size_t count(const uint8_t *text, size_t length, uint8_t byte)
{
    size_t total = 0, at = 0;
    for (; at + VECTOR_BYTES <= length; at += VECTOR_BYTES)
        total += (size_t)__builtin_popcountll(zero_mask(load(text + at) ^ byte));
    if (at < length)
        total += (size_t)__builtin_popcountll(zero_mask(load(text + at) ^ byte) << (64 - (length - at)));
    return total;
}

static TARGET struct survey survey(const uint8_t *text, size_t length)
{
    vector least = splat(0xff), all = {0};
    size_t at = 0;
    for (; at + 2 * (size_t)VECTOR_BYTES <= length; at += 2 * (size_t)VECTOR_BYTES) {
        vector first = load(text + at), second = load(text + at + VECTOR_BYTES);
        least = minimum(least, minimum(first, second));
        all |= first | second;
    }
    uint64_t nuls = zero_mask(least), high = top_mask(all);
    for (; at < length; at += VECTOR_BYTES) {
        unsigned beyond = length - at < 64 ? 64 - (unsigned)(length - at) : 0;
        nuls |= zero_mask(load(text + at)) << beyond;
        high |= top_mask(load(text + at)) << beyond;
    }
    return (struct survey){nuls != 0, high != 0};
}

static TARGET void replace_nuls(uint8_t *text, size_t length, uint8_t byte)
{
    size_t at = 0;
    for (; at + VECTOR_BYTES <= length; at += VECTOR_BYTES) {
        vector bytes = load(text + at);
        bytes |= (vector)(bytes == 0) & byte;
        memcpy(text + at, &bytes, sizeof bytes);
    }
    simd_portable.replace_nuls(text + at, length - at, byte);
}
