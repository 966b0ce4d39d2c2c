#include "match/prefilter/anchor.h"

#include "match/prefilter/grams.h"
#include "rules/regex/frequency.h"
#include "rules/regex/spellings.h"

/* The rarest byte that every literal holds, other than a letter; 256 if there is none. */
static unsigned find_anchor(const struct text *literals, size_t count, const struct syntax *syntax)
{
    struct byteset common = {0};
    for (size_t at = 0; at < literals[0].length; at++)
        if (!ascii_is_letter(literals[0].bytes[at]))
            byteset_add(&common, literals[0].bytes[at]);
    FOR_EACH_BYTE (byte, &common)
        for (size_t i = 1; i < count && byteset_has(&common, byte); i++)
            if (!memchr(literals[i].bytes, (int)byte, literals[i].length))
                bit_clear(common.words, byte);
    unsigned best = 256;
    FOR_EACH_BYTE (byte, &common)
        if (best == 256 || byte_chance(syntax, (uint8_t)byte) < byte_chance(syntax, (uint8_t)best))
            best = byte;
    return best;
}

/* Bit k says that the literal has a gram with the anchor k bytes into it. */
static uint8_t shapes_of(struct text literal, uint8_t anchor, unsigned length)
{
    unsigned shapes = 0;
    for (const uint8_t *at = literal.bytes, *end = at + literal.length;
         (at = memchr(at, anchor, (size_t)(end - at))); at++) {
        size_t most = MIN((size_t)(at - literal.bytes), length - 1),
               least = length - MIN((size_t)(end - at), length);
        shapes |= (2U << most) - (1U << least);
    }
    return (uint8_t)shapes;
}

/* The shape that fits the most literals that have none yet. */
static unsigned commonest_shape(const uint8_t *shapes, size_t count, size_t *takers)
{
    size_t with_set[256] = {0}, with_shape[GRAM_MAX] = {0};
    unsigned best = 0;
    for (size_t i = 0; i < count; i++)
        with_set[shapes[i]]++;
    for (unsigned before = 0; before < GRAM_MAX; before++) {
        for (unsigned set = 0; set < 256; set++)
            with_shape[before] += set >> before & 1 ? with_set[set] : 0;
        best = with_shape[before] >= with_shape[best] ? before : best;
    }
    *takers = with_shape[best];
    return best;
}

/* `after` is what the literal has after its anchor. Bytes past its end can be anything. */
static void add_pairs(struct anchor_filter *filter, struct text after)
{
    if (after.length >= 2)
        bit_set(filter->pairs.bits, pair_at(filter->pairs.mask, after.bytes));
    for (unsigned second = 0; after.length == 1 && second < 256; second++)
        bit_set(filter->pairs.bits,
                pair_at(filter->pairs.mask, (uint8_t[]){after.bytes[0], (uint8_t)second}));
    if (after.length == 0)
        filter->pairs.mask = 0;
    filter->pairs.bits[0] |= after.length == 0;
}

/* The last anchor that suits the shape is taken: what follows it, such as a top-level domain or a file's
 * extension, tends to vary least. */
static void add_gram(struct anchor_filter *filter, struct anchor_shape *shape, struct text literal,
                     unsigned length)
{
    const uint8_t *anchor =
        memrchr(literal.bytes + shape->before, filter->anchor.bytes[0], literal.length - length + 1);
    const uint8_t *gram = anchor - shape->before;
    uint32_t hash = gram_hash_at(&shape->grams, gram);
    shape->words[hash >> shape->grams.shift] |= gram_bits(hash);
    shape->reach = MAX(shape->reach, (unsigned)(gram - literal.bytes));
    add_pairs(filter, (struct text){anchor + 1, (size_t)(literal.bytes + literal.length - anchor) - 1});
    for (const uint8_t *at = literal.bytes; at < gram; at++)
        filter->is_held[*at & filter->byte_mask] = true;
}

bool anchor_filter_begin(struct anchor_filter *filter, const struct text *literals, size_t count,
                         bool caseless, const struct syntax *syntax)
{
    unsigned anchor = find_anchor(literals, count, syntax);
    if (anchor == 256)
        return false;
    filter->anchor = (struct probe_filter){.count = 1, .bytes = {(uint8_t)anchor}};
    filter->pairs.bits = allocate(bitmap_words(UINT16_MAX + 1), sizeof *filter->pairs.bits);
    filter->byte_mask = caseless ? 0xdf : 0xff;
    filter->pairs.mask = (uint16_t)(filter->byte_mask * 0x101);
    return true;
}

bool anchor_filter_add(struct anchor_filter *filter, const struct text *literals, size_t count, bool caseless,
                       unsigned length)
{
    uint8_t *shapes = allocate(count, 1);
    size_t left = count;
    for (size_t i = 0; i < count; i++)
        shapes[i] = shapes_of(literals[i], filter->anchor.bytes[0], length);
    for (unsigned added = 0; left > 0 && added < SHAPES_A_TIER; added++) {
        struct anchor_shape *shape = &filter->shapes[filter->shape_count++];
        size_t takers;
        shape->before = commonest_shape(shapes, count, &takers);
        shape->grams = gram_filter_for(2 * takers, length, caseless);
        shape->words = allocate(gram_filter_size(&shape->grams), 1);
        for (size_t i = 0; i < count; i++) {
            if (shapes[i] >> shape->before & 1) {
                add_gram(filter, shape, literals[i], length);
                shapes[i] = 0;
                left--;
            }
        }
    }
    free(shapes);
    return left == 0;
}

void anchor_filter_free(const struct anchor_filter *filter)
{
    for (unsigned i = 0; i < filter->shape_count; i++)
        free(filter->shapes[i].words);
    free(filter->pairs.bits);
}

/* Flags the starts in the block from which a literal could lead to the gram. */
static uint64_t flag_starts(const struct anchor_filter *filter, const uint8_t *text, ptrdiff_t gram,
                            unsigned reach, size_t words, uint64_t *out)
{
    uint64_t summary = 0;
    for (ptrdiff_t at = gram; at >= MAX(gram - reach, 0); at--) {
        if (at < gram && !filter->is_held[text[at] & filter->byte_mask])
            break;
        if ((size_t)at < words * 64) {
            bit_set(out, (size_t)at);
            bit_set(&summary, (size_t)at / 64);
        }
    }
    return summary;
}

/* A literal that starts in the block may have its anchor after it. */
uint64_t anchor_filter_run(const struct anchor_filter *filter, const struct simd *simd, const uint8_t *text,
                           size_t words, uint64_t *out, size_t *cycles)
{
    enum { BEYOND = MAX_LITERAL / 64, ANCHOR_CYCLES = 7, GRAM_CYCLES = 8 };
    uint16_t places[BLOCK_BYTES + MAX_LITERAL + LISTING_SLACK], kept[BLOCK_BYTES + MAX_LITERAL];
    size_t count = simd->list(out, simd->probe(&filter->anchor, text, words, out), 0, places);
    count += simd->list(out, simd->probe(&filter->anchor, text + words * 64, BEYOND, out), words * 64,
                        places + count);
    *cycles += count * ANCHOR_CYCLES;
    count = simd->keep_pairs(&filter->pairs, text + 1, places, count);
    *cycles += count * GRAM_CYCLES * filter->shape_count;
    memset(out, 0, words * sizeof *out);
    uint64_t summary = 0;
    for (const struct anchor_shape *shape = filter->shapes; shape < filter->shapes + filter->shape_count;
         shape++) {
        size_t found =
            simd->keep_grams(&shape->grams, shape->words, text - shape->before, places, count, kept);
        for (size_t i = 0; i < found; i++)
            summary |=
                flag_starts(filter, text, (ptrdiff_t)kept[i] - shape->before, shape->reach, words, out);
    }
    return summary;
}
