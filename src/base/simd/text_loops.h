/* Part of loops.h: the passes over a whole text. */

/* A byte of a vector can count this many matches. */
enum { TALLY_BYTES = 254 * VECTOR_BYTES };

INLINE size_t sum_bytes(vector bytes)
{
    vector64 sums = sum_eights(bytes);
    size_t total = 0;
    UNROLL for (unsigned i = 0; i < VECTOR_BYTES / 8; i++) total += sums[i];
    return total;
}

static TARGET size_t count(const uint8_t *text, size_t length, uint8_t byte)
{
    size_t total = 0, at = 0, whole = length - length % VECTOR_BYTES;
    while (at < whole) {
        vector tally = {0};
        size_t end = whole - at < TALLY_BYTES ? whole : at + TALLY_BYTES;
        _Pragma("GCC unroll 4") for (; at < end; at += VECTOR_BYTES) tally -=
            (vector)(load(text + at) == byte);
        total += sum_bytes(tally);
    }
    if (at < length)
        total +=
            (size_t)__builtin_popcountll(equal_mask(load(text + at), splat(byte)) << (64 - (length - at)));
    return total;
}

INLINE struct survey survey_with(bool counts, const uint8_t *text, size_t length, uint8_t counted)
{
    vector least = splat(0xff), all = {0};
    size_t at = 0, total = 0, whole = length - length % (2 * (size_t)VECTOR_BYTES);
    while (at < whole) {
        vector tally = {0};
        size_t end = whole - at < TALLY_BYTES ? whole : at + TALLY_BYTES;
        _Pragma("GCC unroll 2") for (; at < end; at += 2 * (size_t)VECTOR_BYTES)
        {
            vector first = load(text + at), second = load(text + at + VECTOR_BYTES);
            least = minimum(least, minimum(first, second));
            all |= first | second;
            fetch_ahead(text + at);
            if (counts)
                tally -= (vector)(first == counted) + (vector)(second == counted);
        }
        total += counts ? sum_bytes(tally) : 0;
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

enum { UTF8_SIGHT = 3 };

/* Each byte is judged by the three before it. They say whether it must go on with a character. Four leads
 * also limit the byte after them, which rules out long forms, surrogates and codes that are too high. */
INLINE vector utf8_faults(const uint8_t *text)
{
    vector bytes = load(text), last = load(text - 1), from_a0 = (vector)(bytes >= 0xa0),
           from_90 = (vector)(bytes >= 0x90);
    vector goes_on =
        (vector)(last >= 0xc0) | (vector)(load(text - 2) >= 0xe0) | (vector)(load(text - 3) >= 0xf0);
    return (goes_on ^ (vector)((bytes & 0xc0) == 0x80)) | (vector)(bytes >= 0xf5) |
           (vector)((bytes & 0xfe) == 0xc0) | ((vector)(last == 0xe0) & ~from_a0) |
           ((vector)(last == 0xed) & from_a0) | ((vector)(last == 0xf0) & ~from_90) |
           ((vector)(last == 0xf4) & from_90);
}

/* For the vector at `at`, with zeros in place of what lies outside the text. */
INLINE vector utf8_faults_at_edge(const uint8_t *text, size_t length, size_t at)
{
    uint8_t copy[UTF8_SIGHT + VECTOR_BYTES] = {0};
    size_t before = at > 0 ? UTF8_SIGHT : 0;
    memcpy(copy + UTF8_SIGHT - before, text + at - before,
           before + (length - at < VECTOR_BYTES ? length - at : VECTOR_BYTES));
    return utf8_faults(copy + UTF8_SIGHT);
}

static TARGET bool is_utf8(const uint8_t *text, size_t length)
{
    size_t whole = length - length % VECTOR_BYTES;
    vector faults = utf8_faults_at_edge(text, length, 0) | utf8_faults_at_edge(text, length, whole);
    for (size_t at = VECTOR_BYTES; at < whole; at += VECTOR_BYTES)
        faults |= utf8_faults(text + at);
    return !top_mask(faults);
}

static TARGET void translate_leads(const uint8_t table[TRANSLATED_LEADS], const uint8_t *text, size_t words,
                                   uint8_t *copy, struct utf8_bits *bits)
{
    const vector rows[] = {table_of(table), table_of(table + 16), table_of(table + 32)};
    for (size_t word = 0; word < words; word++, text += 64, copy += 64) {
        struct utf8_bits found = {0};
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector bytes = load(text + part);
            found.high |= top_mask(bytes) << part;
            memcpy(copy + part, &bytes, sizeof bytes);
        }
        bits[word] = found;
        if (!found.high)
            continue;
        UNROLL for (size_t part = 0; part < 64; part += VECTOR_BYTES)
        {
            vector bytes = load(text + part), row = bytes & 0xf0, is_lead = (vector)(bytes >= FIRST_LEAD),
                   changed = bytes & ~is_lead;
            UNROLL for (unsigned i = 0; i < 3; i++) changed |=
                look_up(rows[i], bytes & 15) & (vector)(row == (uint8_t)(FIRST_LEAD + 16 * i));
            memcpy(copy + part, &changed, sizeof changed);
            found.leads |= top_mask(is_lead) << part;
            found.long_leads |= top_mask(is_lead & (vector)((vector64)bytes << 2)) << part;
            found.untranslated |= top_mask(is_lead & ~changed) << part;
        }
        bits[word] = found;
    }
}
