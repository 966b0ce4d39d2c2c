/* The vector loops, written once. The file that includes this defines:
 *   VECTOR_BYTES, the types `vector` (of bytes), `vector32` and `vector64`, and TARGET, the attribute of a
 * function; table_of(bytes)       16 bytes, ready for look_up look_up(table, index) for indexes below 16; 0
 * where the index has its top bit set LOOK_UP_IGNORES       the bits of an index that look_up pays no heed to
 *   zero_mask(v), top_mask(v)  a bit for each byte that is zero, or has its top bit set
 *   nonzero_words(v)      a bit for each word of a `vector64` that is not zero
 *   minimum(a, b)
 *   odd_mask(v)           a bit for each word of a `vector32` that is odd
 *   rotate(v, n)          words whose lowest bit is bit n % 32 of those of v */
#include "base/bits.h"

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")

/* Calls a function with `count` as a constant, so that it gets a copy of its loop for each. */
#define WITH_COUNT_TO_4(count, function, ...)                                                                \
    ((count) == 1   ? function(1, __VA_ARGS__)                                                               \
     : (count) == 2 ? function(2, __VA_ARGS__)                                                               \
     : (count) == 3 ? function(3, __VA_ARGS__)                                                               \
                    : function(4, __VA_ARGS__))
#define WITH_COUNT_TO_6(count, function, ...)                                                                \
    ((count) == 6   ? function(6, __VA_ARGS__)                                                               \
     : (count) == 5 ? function(5, __VA_ARGS__)                                                               \
                    : WITH_COUNT_TO_4(count, function, __VA_ARGS__))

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

/* The text has just been copied into the second-level cache, from which unaligned loads are slow. */
INLINE void fetch_ahead(const uint8_t *text)
{
    __builtin_prefetch(text + 512);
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
        fetch_ahead(text + word * 64);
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

INLINE uint64_t buckets_with(unsigned count, const struct bucket_filter *filter, bool low_only,
                             const uint8_t *text, size_t words, uint64_t *out)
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
        fetch_ahead(text + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector allowed = splat(0xff);
            UNROLL for (unsigned i = 0; i < count; i++)
            {
                vector bytes = load(at[i] + word * 64 + part);
                allowed &= look_up(low[i], bytes & 15);
                if (!low_only)
                    allowed &= look_up(high[i], high_nibbles(bytes));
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
    if (filter->low_only)
        return WITH_COUNT_TO_6(filter->count, buckets_with, filter, true, text, words, out);
    return WITH_COUNT_TO_6(filter->count, buckets_with, filter, false, text, words, out);
}

/* A block's bitmap, with a word to look ahead into and room to work a whole vector at a time. */
typedef uint64_t block_bitmap[BLOCK_WORDS + 1 + 2 * VECTOR_BYTES / 8];

INLINE void classify(unsigned count, const struct window_filter *filter, bool ascii, const uint8_t *text,
                     size_t words, block_bitmap *members)
{
    static const uint8_t bit_of_nibble[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    vector rows[MAX_WINDOW_CLASSES][2], bit_table = table_of(bit_of_nibble);
    UNROLL for (unsigned i = 0; i < 2 * count; i++) rows[i / 2][i % 2] =
        table_of(filter->classes[i / 2].rows[i % 2]);
    for (size_t word = 0; word <= words; word++) {
        uint64_t outside[MAX_WINDOW_CLASSES] = {0};
        fetch_ahead(text + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector bytes = load(text + word * 64 + part), bit = look_up(bit_table, high_nibbles(bytes));
            vector index = bytes & (uint8_t)(0x8f | LOOK_UP_IGNORES);
            UNROLL for (unsigned i = 0; i < count; i++)
            {
                vector row = look_up(rows[i][0], index);
                if (!ascii)
                    row |= look_up(rows[i][1], index ^ 0x80);
                outside[i] |= zero_mask(row & bit) << part;
            }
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
    if (filter->is_ascii)
        WITH_COUNT_TO_4(filter->class_count, classify, filter, true, text, words, members);
    else
        WITH_COUNT_TO_4(filter->class_count, classify, filter, false, text, words, members);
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
    for (size_t word = 0; filter->passes_high_bytes && word < words; word++)
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES) starts[word] |=
            top_mask(load(text + word * 64 + part)) << part;
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word += VECTOR_BYTES / 8) {
        vector bits = load(starts + word);
        memcpy(out + word, &bits, sizeof bits);
        summary |= nonzero_words((vector64)bits) << word;
    }
    return summary & UINT64_MAX >> (BLOCK_WORDS - words);
}

/* Moves bit i of 16 to bit 4i. */
INLINE uint64_t spread(uint64_t bits)
{
    bits = (bits | bits << 24) & 0x000000ff000000ffU;
    bits = (bits | bits << 12) & 0x000f000f000f000fU;
    bits = (bits | bits << 6) & 0x0303030303030303U;
    return (bits | bits << 3) & 0x1111111111111111U;
}

/* A vector load holds the first words of the grams at every fourth byte. */
INLINE vector32 hash_grams(const struct gram_filter *filter, const uint8_t *at)
{
    return ((vector32)load(at) & filter->low_mask) * GRAM_LOW_FACTOR +
           ((vector32)load(at + 4) & filter->high_mask) * GRAM_HIGH_FACTOR;
}

/* The samples of 64 bytes, by phase: first their hashes and indexes, and then what is at those. */
struct samples {
    uint32_t hashes[64], found[64];
    uint64_t index_pairs[32];
};

INLINE void hash_samples(const struct stride_filter *filter, unsigned stride, const uint8_t *text,
                         struct samples *samples)
{
    fetch_ahead(text);
    UNROLL for (unsigned part = 0; part < 256 / stride; part += VECTOR_BYTES)
    {
        vector32 hash = hash_grams(&filter->grams[0], text + part % 64 + part / 64 * stride),
                 index = hash >> filter->grams[0].shift;
        memcpy(samples->hashes + part / 4, &hash, sizeof hash);
        memcpy(samples->index_pairs + part / 8, &index, sizeof index);
    }
}

/* A gather instruction is slower than this where its microcode has been patched, and NEON has none. */
INLINE void look_up_samples(const uint32_t *table, unsigned stride, struct samples *samples)
{
    volatile uint32_t *found = samples->found; /* or the compiler would make a gather of it again */
    _Pragma("GCC unroll 32") for (unsigned i = 0; i < 64 / stride; i += 2)
    {
        uint64_t pair = ((volatile uint64_t *)samples->index_pairs)[i / 2];
        found[i] = table[(uint32_t)pair];
        found[i + 1] = table[pair >> 32];
    }
}

INLINE uint64_t test_samples(const struct stride_filter *filter, unsigned stride, unsigned count,
                             const uint8_t *text, const struct samples *samples)
{
    uint64_t present = 0, bits = 0;
    UNROLL for (unsigned part = 0; part < 256 / stride; part += VECTOR_BYTES)
    {
        vector32 found = (vector32)load(samples->found + part / 4), any = {0};
        UNROLL for (unsigned i = 0; i < count; i++)
        {
            vector32 hash = i ? hash_grams(&filter->grams[i], text + part % 64 + part / 64 * stride)
                              : (vector32)load(samples->hashes + part / 4);
            any |= rotate(found, hash >> GRAM_FIRST_BIT) & rotate(found, hash >> GRAM_SECOND_BIT);
        }
        present |= odd_mask(any) << (part / 4);
    }
    if (stride == 1 && !present)
        return 0;
    UNROLL for (unsigned phase = 0; phase < 4; phase += stride) bits |=
        spread(present >> (16 * phase / stride) & 0xffff) << phase;
    return bits * ((1U << stride) - 1);
}

/* The three steps are a word apart, so that none waits for the stores of the one before. */
INLINE uint64_t grams_with(unsigned count, const struct stride_filter *shared, unsigned stride,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct stride_filter filter = *shared;
    struct samples samples[4] __attribute__((aligned(64)));
    uint64_t summary = 0;
    text += stride - 1;
    for (size_t word = 0; word < words + 2; word++) {
        if (word < words)
            hash_samples(&filter, stride, text + word * 64, &samples[word % 4]);
        if (word - 1 < words)
            look_up_samples(filter.words, stride, &samples[(word - 1) % 4]);
        if (word >= 2)
            summary |= store_word(
                out, word - 2,
                test_samples(&filter, stride, count, text + (word - 2) * 64, &samples[(word - 2) % 4]));
    }
    return summary;
}

static TARGET uint64_t grams(const struct stride_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    if (filter->stride == 4)
        return filter->count == 1 ? grams_with(1, filter, 4, text, words, out)
                                  : grams_with(2, filter, 4, text, words, out);
    if (filter->stride == 2)
        return WITH_COUNT_TO_4(filter->count, grams_with, filter, 2, text, words, out);
    return WITH_COUNT_TO_4(filter->count, grams_with, filter, 1, text, words, out);
}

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
