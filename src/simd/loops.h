/* The vector loops, written once. The file that includes this defines these:
 *
 *   VECTOR_BYTES, and the types `vector` (of bytes), `vector32` and `vector64`
 *   TARGET                  the attribute of a function
 *   table_of(bytes)         16 bytes, ready for look_up
 *   look_up(table, index)   for indexes below 16; 0 where the index has its top bit set
 *   LOOK_UP_IGNORES         the bits of an index that look_up pays no heed to
 *   equal_mask(a, b)        a bit for each byte that is the same in both
 *   overlap_mask(a, b)      ... in which they share a bit
 *   disjoint_mask(a, b)     ... in which they share none
 *   top_mask(v)             ... that has its top bit set
 *   nonzero_words(v)        a bit for each word of a `vector64` that is not zero
 *   odd_mask(v)             a bit for each word of a `vector32` that is odd
 *   next_words(a, b)        all words of a `vector64` but the first, and then the first of another
 *   rotate(v, n)            words whose lowest bit is bit n % 32 of those of v
 *   minimum(a, b)           of each byte
 *   look_up_words(pair, v)  word v % 32 of two vectors, where they are that wide */
#include "base/bits.h"

#define INLINE static inline __attribute__((always_inline)) TARGET
#define UNROLL _Pragma("GCC unroll 8")

/* Calls a function with `count` as a constant, so that it gets a copy of its loop for each. */
#define WITH_COUNT_TO_3(count, function, ...)                                                                \
    ((count) == 1   ? function(1, __VA_ARGS__)                                                               \
     : (count) == 2 ? function(2, __VA_ARGS__)                                                               \
                    : function(3, __VA_ARGS__))
#define WITH_COUNT_TO_4(count, function, ...)                                                                \
    ((count) == 4 ? function(4, __VA_ARGS__) : WITH_COUNT_TO_3(count, function, __VA_ARGS__))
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

/* It takes far fewer instructions to do this afterwards than word by word. */
INLINE uint64_t summarise(const uint64_t *out, size_t words)
{
    uint64_t summary = 0;
    for (size_t word = 0; word < words; word += VECTOR_BYTES / 8)
        summary |= nonzero_words((vector64)load(out + word)) << word;
    return summary & UINT64_MAX >> (BLOCK_WORDS - words);
}

INLINE void probe_with(unsigned count, const struct probe_filter *filter, const uint8_t *text, size_t words,
                       uint64_t *out)
{
    const uint8_t *at[MAX_PROBES];
    vector wanted[MAX_PROBES], heeded = ~splat(filter->ignored_bits);
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        at[i] = text + filter->offsets[i];
        wanted[i] = splat(filter->bytes[i]);
    }
    UNROLL for (size_t word = 0; word < words; word++)
    {
        uint64_t bits = 0;
        fetch_ahead(at[0] + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector wrong = {0};
            UNROLL for (unsigned i = 0; i < count; i++) wrong |= load(at[i] + word * 64 + part) ^ wanted[i];
            bits |= disjoint_mask(wrong, heeded) << part;
        }
        out[word] = bits;
    }
}

static TARGET uint64_t probe(const struct probe_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    WITH_COUNT_TO_3(filter->count, probe_with, filter, text, words, out);
    return summarise(out, words);
}

INLINE uint64_t buckets_with(unsigned count, const struct bucket_filter *filter, bool low_only, bool ascii,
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
    _Pragma("GCC unroll 2") for (size_t word = 0; word < words; word++)
    {
        uint64_t bits = 0;
        fetch_ahead(at[0] + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector allowed = splat(0xff);
            UNROLL for (unsigned i = 0; i < count; i++)
            {
                vector bytes = load(at[i] + word * 64 + part);
                allowed &= look_up(low[i], bytes & (uint8_t)(ascii ? 0x8f | LOOK_UP_IGNORES : 15));
                if (!low_only)
                    allowed &= look_up(high[i], high_nibbles(bytes));
            }
            bits |= overlap_mask(allowed, allowed) << part;
        }
        out[word] = bits;
    }
    return summarise(out, words);
}

static TARGET uint64_t buckets(const struct bucket_filter *filter, const uint8_t *text, size_t words,
                               uint64_t *out)
{
    if (filter->low_only && filter->is_ascii)
        return WITH_COUNT_TO_6(filter->count, buckets_with, filter, true, true, text, words, out);
    if (filter->low_only)
        return WITH_COUNT_TO_6(filter->count, buckets_with, filter, true, false, text, words, out);
    if (filter->is_ascii)
        return WITH_COUNT_TO_6(filter->count, buckets_with, filter, false, true, text, words, out);
    return WITH_COUNT_TO_6(filter->count, buckets_with, filter, false, false, text, words, out);
}

/* A block's bitmap, with a word to look ahead into and room to work a whole vector at a time. */
typedef uint64_t block_bitmap[BLOCK_WORDS + 2 * VECTOR_BYTES / 8] __attribute__((aligned(VECTOR_BYTES)));

INLINE void classify(unsigned count, const struct window_filter *filter, bool ascii, const uint8_t *text,
                     size_t words, block_bitmap *members)
{
    static const uint8_t bit_of_nibble[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    vector rows[MAX_WINDOW_CLASSES][2], bit_table = table_of(bit_of_nibble);
    UNROLL for (unsigned i = 0; i < 2 * count; i++) rows[i / 2][i % 2] =
        table_of(filter->classes[i / 2].rows[i % 2]);
    for (size_t word = 0; word <= words; word++) {
        uint64_t inside[MAX_WINDOW_CLASSES] = {0};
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
                inside[i] |= overlap_mask(row, bit) << part;
            }
        }
        UNROLL for (unsigned i = 0; i < count; i++) members[i][word] = inside[i];
    }
    UNROLL for (unsigned i = 0; i < count; i++) memset(&members[i][words + 1], 0, VECTOR_BYTES);
}

/* to = left & (right moved `shift` bits toward the start), or if `adds`, that and `right` too. `to` may be
 * either of them. */
INLINE void and_shifted(uint64_t *to, const uint64_t *left, const uint64_t *right, unsigned shift, bool adds,
                        size_t words)
{
    vector64 following = (vector64)load(right), ahead = (vector64){0} + shift, back = 64 - ahead;
    for (size_t word = 0; word <= words; word += VECTOR_BYTES / 8) {
        vector64 here = following;
        following = (vector64)load(right + word + VECTOR_BYTES / 8);
        vector64 result = (vector64)load(left + word) & (here >> ahead | next_words(here, following) << back);
        result |= adds ? here : (vector64){0};
        memcpy(to + word, &result, sizeof result);
    }
}

/* Works from the last run back, keeping the places from which the rest of the window fits. */
static TARGET uint64_t window(const struct window_filter *filter, const uint8_t *text, size_t words,
                              uint64_t *out)
{
    block_bitmap members[MAX_WINDOW_CLASSES], runs = {0}, starts;
    if (filter->is_ascii)
        WITH_COUNT_TO_4(filter->class_count, classify, filter, true, text, words, members);
    else
        WITH_COUNT_TO_4(filter->class_count, classify, filter, false, text, words, members);
    memset(starts, 0xff, sizeof starts);
    for (unsigned i = filter->run_count; i-- > 0;) {
        struct window_run run = filter->runs[i];
        const uint64_t *known = members[run.class];
        for (unsigned turn = 0; turn < run.more; turn++)
            and_shifted(starts, known, starts, 1, true, words);
        for (unsigned length = 1; length < run.length; known = runs) { /* doubles the run each time */
            unsigned step = length < run.length - length ? length : run.length - length;
            and_shifted(runs, known, known, step, false, words);
            length += step;
        }
        and_shifted(starts, known, starts, run.length, false, words);
    }
    for (size_t word = 0; filter->passes_high_bytes && word < words; word++)
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES) starts[word] |=
            top_mask(load(text + word * 64 + part)) << part;
    memcpy(out, starts, BLOCK_WORDS * sizeof *out);
    return summarise(starts, words);
}

/* Moves bit i of the lowest 16 to bit 4i. */
INLINE vector64 spread(vector64 bits)
{
    bits &= 0xffff;
    bits = (bits | bits << 24) & 0x000000ff000000ffU;
    bits = (bits | bits << 12) & 0x000f000f000f000fU;
    bits = (bits | bits << 6) & 0x0303030303030303U;
    return (bits | bits << 3) & 0x1111111111111111U;
}

/* Turns 16 bits for each phase of the samples into a bit for each position that they stand for. */
INLINE uint64_t put_in_order(unsigned stride, size_t words, uint64_t *out)
{
    for (size_t word = 0; word < words; word += VECTOR_BYTES / 8) {
        vector64 present = (vector64)load(out + word), bits = {0};
        UNROLL for (unsigned phase = 0; phase < 4; phase += stride) bits |=
            spread(present >> (16 * phase / stride)) << phase;
        bits = (bits << stride) - bits;
        memcpy(out + word, &bits, sizeof bits);
    }
    return summarise(out, words);
}

/* A vector load holds the first words of the grams at every fourth byte. */
INLINE vector32 hash_grams(const struct gram_filter *filter, const uint8_t *at)
{
    return ((vector32)load(at) & filter->low_mask) * GRAM_LOW_FACTOR +
           ((vector32)load(at + 4) & filter->high_mask) * GRAM_HIGH_FACTOR;
}

/* The samples of 64 bytes, by phase: first their hashes and indexes, and then what is at those. */
struct samples {
    uint32_t hashes[64], indexes[64], found[64];
};

INLINE void hash_samples(const struct stride_filter *filter, unsigned stride, const uint8_t *text,
                         struct samples *samples)
{
    const unsigned size = 256 / stride;
    fetch_ahead(text);
    UNROLL for (unsigned part = 0; part < size; part += VECTOR_BYTES)
    {
        vector32 hash = hash_grams(&filter->grams[0], text + part % 64 + part / 64 * stride),
                 index = hash >> filter->grams[0].shift;
        memcpy(samples->hashes + part / 4, &hash, sizeof hash);
        memcpy(samples->indexes + part / 4, &index, sizeof index);
    }
}

/* A gather instruction is slower than this where its microcode has been patched, and NEON has none. */
INLINE void look_up_samples(const uint32_t *table, unsigned stride, struct samples *samples)
{
    volatile struct samples *scalar = samples; /* or the compiler would make a gather of it again */
    const unsigned count = 64 / stride;
    _Pragma("GCC unroll 64") for (unsigned i = 0; i < count; i++) scalar->found[i] =
        table[scalar->indexes[i]];
}

INLINE uint64_t test_samples(const struct stride_filter *filter, unsigned stride, unsigned count,
                             const uint8_t *text, const struct samples *samples)
{
    const unsigned size = 256 / stride;
    uint64_t present = 0;
    UNROLL for (unsigned part = 0; part < size; part += VECTOR_BYTES)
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
    return present;
}

/* The three steps are a word apart, so that none waits for the stores of the one before. */
INLINE uint64_t grams_with(unsigned count, const struct stride_filter *shared, unsigned stride,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct stride_filter filter = *shared;
    struct samples samples[4] __attribute__((aligned(64)));
    text += stride - 1;
    for (size_t word = 0; word < words + 2; word++) {
        if (word < words)
            hash_samples(&filter, stride, text + word * 64, &samples[word % 4]);
        if (word - 1 < words)
            look_up_samples(filter.words, stride, &samples[(word - 1) % 4]);
        if (word >= 2)
            out[word - 2] =
                test_samples(&filter, stride, count, text + (word - 2) * 64, &samples[(word - 2) % 4]);
    }
    return put_in_order(stride, words, out);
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

#ifdef look_up_words
INLINE uint64_t sieve_with(unsigned count, const struct sieve_filter *shared, unsigned stride,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct gram_filter grams = shared->grams;
    vector32 tables[MAX_SIEVES][2];
    UNROLL for (unsigned i = 0; i < count; i++) memcpy(tables[i], shared->tables[i], sizeof tables[i]);
    text += stride - 1;
    for (size_t word = 0; word < words; word++) {
        fetch_ahead(text + word * 64);
        UNROLL for (size_t phase = 0; phase < 4; phase += stride)
        {
            vector32 hash = hash_grams(&grams, text + word * 64 + phase), all = ~(vector32){0};
            UNROLL for (unsigned i = 0; i < count; i++) all &=
                rotate(look_up_words(tables[i], SIEVE_WORD(hash, i)), SIEVE_BIT(hash, i));
            uint16_t present = (uint16_t)odd_mask(all);
            memcpy((uint8_t *)(out + word) + 2 * phase / stride, &present, sizeof present);
        }
    }
    return put_in_order(stride, words, out);
}

static TARGET uint64_t sieve(const struct sieve_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    if (filter->stride == 4)
        return WITH_COUNT_TO_4(filter->count, sieve_with, filter, 4, text, words, out);
    if (filter->stride == 2)
        return WITH_COUNT_TO_4(filter->count, sieve_with, filter, 2, text, words, out);
    return WITH_COUNT_TO_4(filter->count, sieve_with, filter, 1, text, words, out);
}
#endif

static TARGET size_t count(const uint8_t *text, size_t length, uint8_t byte)
{
    size_t total = 0, at = 0;
    _Pragma("GCC unroll 4") for (; at + VECTOR_BYTES <= length; at += VECTOR_BYTES) total +=
        (size_t)__builtin_popcountll(equal_mask(load(text + at), splat(byte)));
    if (at < length)
        total +=
            (size_t)__builtin_popcountll(equal_mask(load(text + at), splat(byte)) << (64 - (length - at)));
    return total;
}

INLINE struct survey survey_with(bool counts, const uint8_t *text, size_t length, uint8_t counted)
{
    vector least = splat(0xff), all = {0};
    size_t at = 0, total = 0;
    for (; at + 2 * (size_t)VECTOR_BYTES <= length; at += 2 * (size_t)VECTOR_BYTES) {
        vector first = load(text + at), second = load(text + at + VECTOR_BYTES);
        least = minimum(least, minimum(first, second));
        all |= first | second;
        fetch_ahead(text + at);
        if (counts)
            total += (size_t)__builtin_popcountll(equal_mask(first, splat(counted))) +
                     (size_t)__builtin_popcountll(equal_mask(second, splat(counted)));
    }
    total += counts ? count(text + at, length - at, counted) : 0;
    uint64_t nuls = equal_mask(least, splat(0)), high = top_mask(all);
    for (; at < length; at += VECTOR_BYTES) {
        unsigned beyond = length - at < 64 ? 64 - (unsigned)(length - at) : 0;
        nuls |= equal_mask(load(text + at), splat(0)) << beyond;
        high |= top_mask(load(text + at)) << beyond;
    }
    return (struct survey){nuls != 0, high != 0, total};
}

static TARGET struct survey survey(const uint8_t *text, size_t length, uint8_t counted)
{
    return counted ? survey_with(true, text, length, counted) : survey_with(false, text, length, 0);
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
