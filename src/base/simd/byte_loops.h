/* Part of loops.h: the filters that test bytes at fixed distances. */

INLINE void probe_with(unsigned count, const struct probe_filter *filter, uint8_t ignored_bits,
                       const uint8_t *text, size_t words, uint64_t *out)
{
    const uint8_t *at[MAX_PROBES];
    vector wanted[MAX_PROBES], heeded = ~splat(ignored_bits);
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        at[i] = text + filter->offsets[i];
        wanted[i] = splat(filter->bytes[i]);
    }
    UNROLL for (size_t word = 0; word < words; word++)
    {
        fetch_ahead(at[0] + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector wrong = {0};
            UNROLL for (unsigned i = 0; i < count; i++) wrong |= load(at[i] + word * 64 + part) ^ wanted[i];
            store_mask(out + word, part, disjoint_mask(wrong, heeded));
        }
    }
}

static TARGET uint64_t probe(const struct probe_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    if (filter->ignored_bits)
        WITH_COUNT_TO_3(filter->count, probe_with, filter, filter->ignored_bits, text, words, out);
    else
        WITH_COUNT_TO_3(filter->count, probe_with, filter, 0, text, words, out);
    return summarise(out, words);
}

/* A look-up gives 0 for a byte above 127, unless an instruction is spent to clear its top bit. At the leading
 * probes of an ASCII filter, that rightly allows no bucket. The tables of the other probes are inverted, so
 * there it allows all, as it must past the end of a short literal. */
INLINE vector allowed_by(unsigned probe, vector table, vector index)
{
    return probe < LEADING_PROBES ? look_up(table, index) : ~look_up(table, index);
}

INLINE vector table_for(unsigned probe, const uint8_t *allowed)
{
    return probe < LEADING_PROBES ? table_of(allowed) : ~table_of(allowed);
}

INLINE uint64_t buckets_with(unsigned count, const struct bucket_filter *filter, enum second_nibble nibble,
                             bool ascii, const uint8_t *text, size_t words, uint64_t *out)
{
    const uint8_t *at[MAX_BUCKET_PROBES], index_bits = ascii ? 0x8f | LOOK_UP_IGNORES : 15;
    vector low[MAX_BUCKET_PROBES], second[MAX_BUCKET_PROBES];
    UNROLL for (unsigned i = 0; i < count; i++)
    {
        at[i] = text + filter->offsets[i];
        low[i] = table_for(i, filter->low[i]);
        second[i] = table_for(i, filter->second[i]);
    }
    _Pragma("GCC unroll 2") for (size_t word = 0; word < words; word++)
    {
        fetch_ahead(at[0] + word * 64);
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector allowed = splat(0xff), bytes[MAX_BUCKET_PROBES];
            UNROLL for (unsigned i = 0; i < count; i++) bytes[i] = load(at[i] + word * 64 + part);
            UNROLL for (unsigned i = 0; i < count; i++)
            {
                allowed &= allowed_by(i, low[i], bytes[i] & index_bits);
                if (nibble == HIGH_NIBBLE)
                    allowed &= allowed_by(i, second[i], high_nibbles(bytes[i]));
                if (nibble == PAIR_NIBBLE)
                    allowed &= allowed_by(i, second[i],
                                          average(bytes[i], bytes[paired_probe(i, count)]) & index_bits);
            }
            store_mask(out + word, part, overlap_mask(allowed, allowed));
        }
    }
    return summarise(out, words);
}

INLINE uint64_t buckets_by(enum second_nibble nibble, const struct bucket_filter *filter, const uint8_t *text,
                           size_t words, uint64_t *out)
{
    if (filter->is_ascii)
        return WITH_COUNT_TO_6(filter->count, buckets_with, filter, nibble, true, text, words, out);
    return WITH_COUNT_TO_6(filter->count, buckets_with, filter, nibble, false, text, words, out);
}

static TARGET uint64_t buckets(const struct bucket_filter *filter, const uint8_t *text, size_t words,
                               uint64_t *out)
{
    if (filter->second_nibble == NO_NIBBLE)
        return buckets_by(NO_NIBBLE, filter, text, words, out);
    if (filter->second_nibble == HIGH_NIBBLE)
        return buckets_by(HIGH_NIBBLE, filter, text, words, out);
    return buckets_by(PAIR_NIBBLE, filter, text, words, out);
}

/* A block's bitmap, with a word to look ahead into and room to work a whole vector at a time. */
typedef uint64_t block_bitmap[BLOCK_WORDS + 2 * VECTOR_BYTES / 8] __attribute__((aligned(VECTOR_BYTES)));

INLINE void classify(unsigned count, const struct class_filter *filter, bool ascii, const uint8_t *text,
                     size_t words, block_bitmap *members)
{
    static const uint8_t bit_of_nibble[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    vector rows[MAX_FILTER_CLASSES][2], bit_table = table_of(bit_of_nibble);
    UNROLL for (unsigned i = 0; i < 2 * count; i++) rows[i / 2][i % 2] =
        table_of(filter->classes[i / 2].rows[i % 2]);
    for (size_t word = 0; word <= words; word++) {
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
                store_mask(&members[i][word], part, overlap_mask(row, bit));
            }
        }
    }
    UNROLL for (unsigned i = 0; i < count; i++) memset(&members[i][words + 1], 0, VECTOR_BYTES);
}

/* to = left & (right moved `shift` bits toward the start). `to` may be
 * either of them. */
INLINE void and_shifted(uint64_t *to, const uint64_t *left, const uint64_t *right, unsigned shift,
                        size_t words)
{
    vector64 following = (vector64)load(right), ahead = (vector64){0} + shift, back = 64 - ahead;
    for (size_t word = 0; word <= words; word += VECTOR_BYTES / 8) {
        vector64 here = following;
        following = (vector64)load(right + word + VECTOR_BYTES / 8);
        vector64 result = (vector64)load(left + word) & (here >> ahead | next_words(here, following) << back);

        memcpy(to + word, &result, sizeof result);
    }
}

/* Works from the last run back, keeping the places from which the rest of the class string fits. */
static TARGET uint64_t classes(const struct class_filter *filter, const uint8_t *text, size_t words,
                               uint64_t *out)
{
    block_bitmap members[MAX_FILTER_CLASSES], runs = {0}, starts;
    if (filter->is_ascii)
        WITH_COUNT_TO_4(filter->class_count, classify, filter, true, text, words, members);
    else
        WITH_COUNT_TO_4(filter->class_count, classify, filter, false, text, words, members);
    memset(starts, 0xff, sizeof starts);
    for (unsigned i = filter->run_count; i-- > 0;) {
        struct class_run run = filter->runs[i];
        const uint64_t *known = members[run.class];

        for (unsigned length = 1; length < run.length; known = runs) { /* doubles the run each time */
            unsigned step = length < run.length - length ? length : run.length - length;
            and_shifted(runs, known, known, step, words);
            length += step;
        }
        and_shifted(starts, known, starts, run.length, words);
    }
    for (size_t word = 0; filter->passes_high_bytes && word < words; word++)
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES) starts[word] |=
            top_mask(load(text + word * 64 + part)) << part;
    memcpy(out, starts, BLOCK_WORDS * sizeof *out);
    return summarise(starts, words);
}
