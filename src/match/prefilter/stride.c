#include "match/prefilter/stride.h"

#include "match/prefilter/grams.h"

enum {
    MOST_STRIDED = 1 << 19,    /* more grams than this make a filter that outgrows the cache */
    MOST_IN_SMALL_BLOOM = 400, /* grams; each table then passes a third of what it sees */
    FEWEST_STRIDED = 3,        /* bytes in a gram */
};

bool stride_filter_build(struct stride_filter *filter, const struct filtered_literals *literals,
                         unsigned stride)
{
    *filter = (struct stride_filter){.count = literals->tier_count, .stride = stride};
    size_t count = filtered_count(literals), next = 0;
    if (literals->tiers[0].shortest + 1 < stride + FEWEST_STRIDED || count * stride > MOST_STRIDED)
        return false;
    for (unsigned tier = 0; tier < filter->count; tier++)
        filter->grams[tier] = gram_filter_for(count * stride * 2, literals->tiers[tier].shortest + 1 - stride,
                                              literals->caseless);
    uint32_t *words = allocate(gram_filter_size(&filter->grams[0]), 1);
    for (unsigned tier = 0; tier < filter->count; tier++) {
        for (size_t end = next + literals->tiers[tier].members.count; next < end; next++) {
            const uint8_t *text = filtered_literal(literals, next).bytes;
            for (const uint8_t *gram = text; gram < text + stride; gram++)
                words[gram_hash_at(&filter->grams[0], gram) >> filter->grams[0].shift] |=
                    gram_bits(gram_hash_at(&filter->grams[tier], gram));
        }
    }
    filter->words = words;
    return true;
}

bool small_bloom_filter_build(struct small_bloom_filter *filter, const struct filtered_literals *literals,
                              unsigned stride)
{
    size_t grams = filtered_count(literals) * stride;
    uint32_t shortest = literals->tiers[0].shortest;
    if ((stride > 1 && shortest + 1 < stride + FEWEST_STRIDED) || grams > MOST_IN_SMALL_BLOOM)
        return false;
    unsigned tables = grams <= 24 ? 2 : grams <= (stride == 1 ? 150 : 100) ? 3 : 4;
    *filter = (struct small_bloom_filter){
        .grams = gram_filter_for(grams, shortest + 1 - stride, literals->caseless),
        .count = tables,
        .stride = stride,
        .tables = {{0}}};
    for (size_t i = 0; i < grams; i++) {
        uint32_t hash =
            small_bloom_hash_at(&filter->grams, filtered_literal(literals, i / stride).bytes + i % stride);
        for (unsigned table = 0; table < tables; table++)
            filter->tables[table][SMALL_BLOOM_WORD(hash, table) % SMALL_BLOOM_WORDS] |=
                1U << SMALL_BLOOM_BIT(hash, table) % 32;
    }
    return true;
}
