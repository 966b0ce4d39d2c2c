/* PFAC on a CPU, a block at a time: a vector filter flags positions, the lane's Bloom filter thins them
 * without branching, and what is left is walked. */
#include "engine/pfac.h"

struct survivors {
    uint16_t offsets[BLOCK_BYTES + 8]; /* rising, and then END_OF_BLOCK */
    const uint16_t *next;
};

enum { END_OF_BLOCK = 0xffff };

static uint64_t run_filter(const struct pfac *pfac, const struct pfac_lane *lane, const struct filter *filter,
                           const uint8_t *block, size_t words, uint64_t *out)
{
    switch (filter->kind) {
    case FILTER_PROBE:
        return pfac->simd->probe(&filter->probe, block, words, out);
    case FILTER_BUCKETS:
        return pfac->simd->buckets(&filter->buckets, block, words, out);
    case FILTER_WINDOW:
        return pfac->simd->window(&filter->window, block - filter->behind, words, out);
    case FILTER_STRIDE:
        return pfac->simd->grams(&filter->stride, block, words, out);
    default: {
        struct stride_filter own = {lane->filter, TABLE_PART(uint32_t, pfac_header(pfac), lane->filter.words),
                                    1};
        return pfac->simd->grams(&own, block, words, out);
    }
    }
}

static size_t list_bits(const uint64_t *bitmap, uint64_t summary, uint16_t *offsets)
{
    size_t count = 0;
    for (; summary; summary &= summary - 1) {
        unsigned word = lowest_bit(summary);
        for (uint64_t bits = bitmap[word]; bits; bits &= bits - 1)
            offsets[count++] = (uint16_t)(word * 64 + lowest_bit(bits));
    }
    return count;
}

static size_t thin_out(const struct pfac_table *table, const struct pfac_lane *lane, const uint8_t *block,
                       uint16_t *offsets, size_t count)
{
    const struct gram_filter filter = lane->filter;
    const uint32_t *words = TABLE_PART(uint32_t, table, filter.words);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = offsets[i];
        offsets[kept] = offset;
        kept += gram_is_present(&filter, words, gram_hash_at(&filter, block + offset));
    }
    return kept;
}

static void filter_block(const struct pfac *pfac, unsigned index, struct filter_tuning *tuning,
                         const uint8_t *block, size_t length, struct survivors *survivors)
{
    const struct pfac_lane *lane = &pfac_header(pfac)->lanes[index];
    const struct filter_choices *choices = &pfac->filters[index];
    unsigned chosen = filter_choose(choices, tuning);
    uint64_t bitmap[BLOCK_WORDS];
    size_t words = bitmap_words(length);
    size_t count = list_bits(bitmap, run_filter(pfac, lane, &choices->filters[chosen], block, words, bitmap),
                             survivors->offsets);
    size_t kept = choices->filters[chosen].kind == FILTER_LANE
                      ? count
                      : thin_out(pfac_header(pfac), lane, block, survivors->offsets, count);
    filter_learn(choices, tuning, chosen, count + 2 * kept, words);
    survivors->offsets[kept] = END_OF_BLOCK;
    survivors->next = survivors->offsets;
}

/* Returns where to go on. */
static size_t walk(const struct pfac_table *table, const struct pfac_lane *lane, const uint8_t *text,
                   size_t length, size_t at, struct sink *sink)
{
    struct pfac_walk walk = pfac_start(table, lane, gram_hash_at(&lane->filter, text + at));
    size_t resume = at;
    uint32_t literal, left = (uint32_t)MIN(length - at, MAX_LITERAL);
    while (resume == at && (literal = pfac_next(table, &walk, text + at, left)) != PFAC_NONE)
        resume = sink->hit(sink, at, literal);
    return resume;
}

/* Walks the lanes' survivors in order of position, and returns where to go on. */
static size_t walk_block(const struct pfac_table *table, struct survivors *lanes, const uint8_t *text,
                         size_t length, struct span block, struct sink *sink)
{
    for (size_t resume = block.start;;) {
        unsigned first = 0;
        for (unsigned i = 1; i < table->lane_count; i++)
            first = *lanes[i].next < *lanes[first].next ? i : first;
        size_t at = block.start + *lanes[first].next++;
        if (at >= block.end || resume >= block.end)
            return MAX(resume, block.end);
        if (at >= resume && pfac_may_border(table, *(text + at - 1)))
            resume = walk(table, &table->lanes[first], text, length, at, sink);
    }
}

void pfac_scan(const struct pfac *pfac, struct pfac_tuning *tuning, const uint8_t *text, size_t length,
               struct span starts, struct sink *sink)
{
    const struct pfac_table *table = pfac_header(pfac);
    struct survivors lanes[PFAC_MAX_LANES];
    for (size_t at = starts.start; at < starts.end && table->lane_count > 0;) {
        struct span block = {at, MIN(at + BLOCK_BYTES, starts.end)};
        for (unsigned i = 0; i < table->lane_count; i++)
            filter_block(pfac, i, &tuning->lanes[i], text + at, block.end - at, &lanes[i]);
        at = walk_block(table, lanes, text, length, block, sink);
    }
}
