/* Part of loops.h: the Bloom filters. */

#define WITH_STRIDE(stride, function, ...)                                                                   \
    ((stride) == 4   ? function(4, __VA_ARGS__)                                                              \
     : (stride) == 2 ? function(2, __VA_ARGS__)                                                              \
                     : function(1, __VA_ARGS__))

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

/* A vector load holds the first words of the grams at every fourth byte. A short gram has no second. */
INLINE vector32 hash_grams(const struct gram_filter *filter, bool is_short, const uint8_t *at)
{
    vector32 hash = ((vector32)load(at) & filter->low_mask) * GRAM_LOW_FACTOR;
    return is_short ? hash : hash + ((vector32)load(at + 4) & filter->high_mask) * GRAM_HIGH_FACTOR;
}

/* A bit for each of a vector's samples that the word found for it may hold. */
INLINE uint64_t test_words(const struct stride_filter *filter, unsigned count, const uint8_t *at,
                           vector32 hash, vector32 found)
{
    vector32 any = {0};
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        hash = i ? hash_grams(&filter->grams[i], false, at) : hash;
        any |= rotate(found, hash >> GRAM_FIRST_BIT) & rotate(found, hash >> GRAM_SECOND_BIT);
    }
    return odd_mask(any);
}

#ifdef gather
INLINE void store_phase(uint64_t *word, size_t phase, unsigned stride, uint64_t present)
{
    memcpy((uint8_t *)word + 2 * phase / stride, &(uint16_t){(uint16_t)present}, sizeof(uint16_t));
}

INLINE uint64_t grams_with(unsigned count, const struct stride_filter *shared, unsigned stride, bool is_short,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct stride_filter filter = *shared;
    text += stride - 1;
    for (size_t word = 0; word < words; word++) {
        fetch_ahead(text + word * 64);
        UNROLL for (size_t phase = 0; phase < 4; phase += stride)
        {
            const uint8_t *at = text + word * 64 + phase;
            vector32 hash = hash_grams(&filter.grams[0], is_short, at);
            store_phase(
                out + word, phase, stride,
                test_words(&filter, count, at, hash, gather(filter.words, hash >> filter.grams[0].shift)));
        }
    }
    return put_in_order(stride, words, out);
}
#else
/* The samples of 64 bytes, by phase: first their hashes and indexes, and then what is at those. */
struct samples {
    uint32_t hashes[64], indexes[64], found[64];
};

INLINE void hash_samples(const struct stride_filter *filter, unsigned stride, bool is_short,
                         const uint8_t *text, struct samples *samples)
{
    const unsigned size = 256 / stride;
    fetch_ahead(text);
    UNROLL for (unsigned part = 0; part < size; part += VECTOR_BYTES)
    {
        vector32 hash = hash_grams(&filter->grams[0], is_short, text + part % 64 + part / 64 * stride),
                 index = hash >> filter->grams[0].shift;
        memcpy(samples->hashes + part / 4, &hash, sizeof hash);
        memcpy(samples->indexes + part / 4, &index, sizeof index);
    }
}

/* A gather of eight is slower than this where its microcode has been patched, and NEON has none. */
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
        vector32 hash = (vector32)load(samples->hashes + part / 4),
                 found = (vector32)load(samples->found + part / 4);
        present |= test_words(filter, count, text + part % 64 + part / 64 * stride, hash, found)
                   << (part / 4);
    }
    return present;
}

/* The three steps are a word apart, so that none waits for the stores of the one before. */
INLINE uint64_t grams_with(unsigned count, const struct stride_filter *shared, unsigned stride, bool is_short,
                           const uint8_t *text, size_t words, uint64_t *out)
{
    const struct stride_filter filter = *shared;
    struct samples samples[4] __attribute__((aligned(64)));
    text += stride - 1;
    for (size_t word = 0; word < words + 2; word++) {
        if (word < words)
            hash_samples(&filter, stride, is_short, text + word * 64, &samples[word % 4]);
        if (word - 1 < words)
            look_up_samples(filter.words, stride, &samples[(word - 1) % 4]);
        if (word >= 2)
            out[word - 2] =
                test_samples(&filter, stride, count, text + (word - 2) * 64, &samples[(word - 2) % 4]);
    }
    return put_in_order(stride, words, out);
}
#endif

INLINE uint64_t grams_at(unsigned stride, const struct stride_filter *filter, const uint8_t *text,
                         size_t words, uint64_t *out)
{
    if (filter->count == 1 && filter->grams[0].high_mask == 0)
        return grams_with(1, filter, stride, true, text, words, out);
    if (stride == 4 && filter->count > 1)
        return grams_with(2, filter, stride, false, text, words, out);
    return WITH_COUNT_TO_4(stride == 4 ? 1 : filter->count, grams_with, filter, stride, false, text, words,
                           out);
}

static TARGET uint64_t grams(const struct stride_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    return WITH_STRIDE(filter->stride, grams_at, filter, text, words, out);
}

#ifdef look_up_words
INLINE uint64_t small_bloom_with(unsigned count, const struct small_bloom_filter *shared, unsigned stride,
                                 bool is_short, const uint8_t *text, size_t words, uint64_t *out)
{
    const struct gram_filter grams = shared->grams;
    vector32 tables[MAX_SMALL_BLOOM_TABLES][2];
    UNROLL for (unsigned i = 0; i < count; i++) memcpy(tables[i], shared->tables[i], sizeof tables[i]);
    text += stride - 1;
    for (size_t word = 0; word < words; word++) {
        fetch_ahead(text + word * 64);
        UNROLL for (size_t phase = 0; phase < 4; phase += stride)
        {
            const uint8_t *at = text + word * 64 + phase;
            vector32 hash = sum_products((vector32)load(at) & grams.low_mask, GRAM_LOW_FACTOR),
                     all = ~(vector32){0};
            if (!is_short)
                hash += sum_products((vector32)load(at + 4) & grams.high_mask, GRAM_HIGH_FACTOR);
            UNROLL for (unsigned i = 0; i < count; i++) all &=
                rotate(look_up_words(tables[i], SMALL_BLOOM_WORD(hash, i)), SMALL_BLOOM_BIT(hash, i));
            store_phase(out + word, phase, stride, odd_mask(all));
        }
    }
    return put_in_order(stride, words, out);
}

INLINE uint64_t small_bloom_at(unsigned stride, const struct small_bloom_filter *filter, const uint8_t *text,
                               size_t words, uint64_t *out)
{
    if (filter->grams.high_mask == 0)
        return WITH_COUNT_TO_4(filter->count, small_bloom_with, filter, stride, true, text, words, out);
    return WITH_COUNT_TO_4(filter->count, small_bloom_with, filter, stride, false, text, words, out);
}

static TARGET uint64_t small_bloom(const struct small_bloom_filter *filter, const uint8_t *text, size_t words,
                                   uint64_t *out)
{
    return WITH_STRIDE(filter->stride, small_bloom_at, filter, text, words, out);
}
#endif
