#include "engine/anchor.h"

#include "pattern/frequency.h"
#include "pattern/spellings.h"

/* The rarest byte that every literal holds, other than a letter; 256 if there is none. */
static unsigned find_anchor(const struct text *literals, size_t count, const struct syntax *syntax)
{
    struct byteset common = byteset_range(0, 255);
    for (size_t i = 0; i < count && !byteset_is_empty(common); i++) {
        struct byteset own = {0};
        for (size_t at = 0; at < literals[i].length; at++)
            if (!ascii_is_letter(literals[i].bytes[at]))
                byteset_add(&own, literals[i].bytes[at]);
        common = byteset_intersection(common, own);
    }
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
static unsigned commonest_shape(const uint8_t *shapes, size_t count)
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
    return best;
}

static void add_gram(struct anchor_filter *filter, struct anchor_shape *shape, struct text literal)
{
    const uint8_t *gram =
        (const uint8_t *)rawmemchr(literal.bytes + shape->before, filter->anchor.bytes[0]) - shape->before;
    uint32_t hash = gram_hash_at(&filter->grams, gram);
    filter->words[hash >> filter->grams.shift] |= gram_bits(hash);
    shape->reach = MAX(shape->reach, (unsigned)(gram - literal.bytes));
}

bool anchor_filter_build(struct anchor_filter *filter, const struct text *literals, size_t count,
                         unsigned length, const struct syntax *syntax)
{
    unsigned anchor = find_anchor(literals, count, syntax);
    if (anchor == 256)
        return false;
    filter->anchor = (struct probe_filter){.count = 2, .bytes = {(uint8_t)anchor, (uint8_t)anchor}};
    filter->words = allocate((size_t)1 << (32 - filter->grams.shift), sizeof *filter->words);
    uint8_t *shapes = allocate(count, 1);
    size_t left = count;
    for (size_t i = 0; i < count; i++)
        shapes[i] = shapes_of(literals[i], (uint8_t)anchor, length);
    for (filter->shape_count = 0; left > 0 && filter->shape_count < MAX_SHAPES; filter->shape_count++) {
        struct anchor_shape *shape = &filter->shapes[filter->shape_count];
        *shape = (struct anchor_shape){commonest_shape(shapes, count), 0};
        for (size_t i = 0; i < count; i++) {
            if (shapes[i] >> shape->before & 1) {
                add_gram(filter, shape, literals[i]);
                shapes[i] = 0;
                left--;
            }
        }
    }
    free(shapes);
    if (left > 0)
        free(filter->words);
    return left == 0;
}

/* Flags the starts from `first` to `last` that lie in the block. */
static uint64_t flag_starts(ptrdiff_t first, ptrdiff_t last, size_t words, uint64_t *out)
{
    uint64_t summary = 0;
    for (ptrdiff_t at = MAX(first, 0); at <= last && (size_t)at < words * 64; at++) {
        bit_set(out, (size_t)at);
        bit_set(&summary, (size_t)at / 64);
    }
    return summary;
}

/* A literal that starts in the block may have its anchor after it. */
uint64_t anchor_filter_run(const struct anchor_filter *filter, const struct simd *simd, const uint8_t *text,
                           size_t words, uint64_t *out, size_t *anchors)
{
    enum { BEYOND = MAX_LITERAL / 64 };
    uint16_t places[BLOCK_BYTES + MAX_LITERAL + LISTING_SLACK];
    size_t count = list_bits(out, simd->probe(&filter->anchor, text, words, out), 0, places);
    count += list_bits(out, simd->probe(&filter->anchor, text + words * 64, BEYOND, out), words * 64,
                       places + count);
    *anchors += count;
    memset(out, 0, words * sizeof *out);
    const struct gram_filter grams = filter->grams;
    const uint32_t *table = filter->words;
    uint64_t summary = 0;
    for (const struct anchor_shape *shape = filter->shapes; shape < filter->shapes + filter->shape_count;
         shape++) {
        const uint8_t *shifted = text - shape->before;
        for (size_t i = 0; i < count; i++) {
            if (gram_is_present(&grams, table, gram_hash_at(&grams, shifted + places[i]))) {
                ptrdiff_t gram = (ptrdiff_t)places[i] - shape->before;
                summary |= flag_starts(gram - shape->reach, gram, words, out);
            }
        }
    }
    return summary;
}
