/* PFAC on a CPU, a block at a time: a vector filter flags positions, the tier's Bloom filter thins them
 * without branching, and what is left is walked. */
#include "match/engine/pfac.h"

#include "base/tuning.h"

struct survivors {
    uint16_t *offsets; /* rising, and then END_OF_BLOCK */
    const uint16_t *next;
};

enum { END_OF_BLOCK = 0xffff };

static uint64_t run_filter(const struct pfac *pfac, const struct pfac_tier *tier, const struct filter *filter,
                           const uint8_t *block, size_t words, uint64_t *out, size_t *cycles)
{
    switch (filter->kind) {
    case FILTER_PROBE:
        return pfac->simd->probe(&filter->probe, block, words, out);
    case FILTER_BUCKETS:
        return pfac->simd->buckets(&filter->buckets, block, words, out);
    case FILTER_CLASSES:
        return pfac->simd->classes(&filter->class_string, block - filter->behind, words, out);
    case FILTER_STRIDE:
        return pfac->simd->grams(&filter->stride, block, words, out);
    case FILTER_SMALL_BLOOM:
        return pfac->simd->small_bloom(&filter->small_bloom, block, words, out);
    case FILTER_CHAIN:
        return pfac->simd->chain(&filter->chain, block, words, out);
    case FILTER_ANCHOR:
        return anchor_filter_run(&filter->anchor, pfac->simd, block, words, out, cycles);
    default: {
        struct stride_filter own = {.grams = {tier->filter},
                                    .count = 1,
                                    .words = TABLE_PART(uint32_t, pfac_header(pfac), tier->filter.words),
                                    .stride = 1};
        return pfac->simd->grams(&own, block, words, out);
    }
    }
}

/* By the cache that a tier's tables fit. */
static size_t look_up_cycles(const struct gram_filter *filter)
{
    size_t size = gram_filter_size(filter);
    return size <= 32 * KIB ? 8 : size <= 512 * KIB ? 14 : 45;
}

/* Looks at all the roots first, so that their cache misses overlap, and drops those that are empty. */
static size_t fetch_roots(const struct pfac_table *table, const struct pfac_tier *tier, const uint8_t *block,
                          uint16_t *offsets, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = offsets[kept] = offsets[i];
        uint32_t root = pfac_start(table, tier, gram_hash_at(&tier->filter, block + offset)).state;
        __builtin_prefetch(TABLE_PART(struct pfac_state, table, table->states) +
                           (root == PFAC_NONE ? 0 : root));
        kept += root != PFAC_NONE;
    }
    return kept;
}

/* Runs one filter, for one tier or for several. Returns whether anything survives. */
static bool filter_block(const struct pfac *pfac, unsigned index, struct filter_tuning *tuning,
                         const uint8_t *block, size_t words, struct padding *padding, struct survivors *tiers)
{
    const struct pfac_table *table = pfac_header(pfac);
    const struct filter *filter = &pfac->filters[index].items[tuning->chosen];
    unsigned first = index < table->tier_count ? index : index - table->tier_count,
             last = MIN(index, table->tier_count - 1);
    uint64_t bitmap[BLOCK_WORDS];
    uint16_t *candidates = tiers[last].offsets;
    uint64_t summary = run_filter(pfac, &table->tiers[last], filter, block, words, bitmap, &tuning->cycles);
    summary = drop_padding(&pfac->padding, pfac->simd, block, words, padding, bitmap, summary);
    size_t count = pfac->simd->list(bitmap, summary, 0, candidates), any = 0;
    tuning->cycles += count * LISTING_CYCLES;
    for (unsigned i = first; i <= last; i++) {
        size_t kept = count;
        if (count > 0 && filter->kind != FILTER_TIER) {
            kept = pfac->simd->keep_grams(&table->tiers[i].filter,
                                          TABLE_PART(uint32_t, table, table->tiers[i].filter.words), block,
                                          candidates, count, tiers[i].offsets);
            tuning->cycles += count * look_up_cycles(&table->tiers[i].filter);
        }
        if (kept > 0 && pfac->tails[i].lengths) {
            tuning->cycles += kept * 2 * look_up_cycles(&table->tiers[i].filter);
            kept = pfac->simd->keep_tails(&pfac->tails[i], block, tiers[i].offsets, kept);
        }
        tuning->cycles += kept * WALK_CYCLES;
        if (table->literal_count > CACHED_LITERALS)
            kept = fetch_roots(table, &table->tiers[i], block, tiers[i].offsets, kept);
        tiers[i].offsets[kept] = END_OF_BLOCK;
        tiers[i].next = tiers[i].offsets;
        any += kept;
    }
    return any > 0;
}

static double choose_in_group(const struct pfac *pfac, struct pfac_tuning *tuning, unsigned group)
{
    bool was_used = group < tuning->apart || group == pfac_joint_group(pfac_header(pfac), tuning->apart);
    return filter_choose(&pfac->filters[group], &tuning->filters[group],
                         was_used && !tuning->is_unfiltered ? tuning->words : 0);
}

static void choose_filters(const struct pfac *pfac, struct pfac_tuning *tuning)
{
    const struct pfac_table *table = pfac_header(pfac);
    double shorter = 0, least = 1e30;
    unsigned best = 0;
    for (unsigned tier = 0; tier < table->tier_count; tier++) {
        double own = choose_in_group(pfac, tuning, tier);
        double rest = tier + 1 == table->tier_count
                          ? own
                          : choose_in_group(pfac, tuning, pfac_joint_group(table, tier));
        if (shorter + rest < least) {
            least = shorter + rest;
            best = tier;
        }
        shorter += own;
    }
    tuning->apart = best;
    double words = (double)MAX(tuning->words, 1), heeded = MAX(64 - (double)tuning->skipped / words, 1);
    tuning->unfiltered_cost = tuning->is_unfiltered ? (double)tuning->unfiltered_cycles / words / heeded
                                                    : MAX(tuning->unfiltered_cost * UNFILTERED_FORGETTING,
                                                          UNFILTERED_CYCLES * table->tier_count);
    tuning->is_unfiltered =
        tuning->has_chosen && table->literal_count > 1 && heeded * tuning->unfiltered_cost < least;
    tuning->has_chosen = true;
    tuning->words = tuning->skipped = tuning->unfiltered_cycles = 0;
}

/* Returns where to go on. */
static size_t walk(const struct pfac_table *table, const struct pfac_tier *tier, const uint8_t *text,
                   size_t length, size_t at, struct listener *listener)
{
    struct pfac_walk walk = pfac_start(table, tier, gram_hash_at(&tier->filter, text + at));
    size_t resume = at;
    uint32_t literal, left = (uint32_t)MIN(length - at, MAX_LITERAL);
    while (resume == at && (literal = pfac_next(table, &walk, text + at, left)) != PFAC_NONE)
        resume = listener->hit(listener, at, literal);
    return resume;
}

/* Walks the tiers' survivors in order of position, and returns where to go on. */
static size_t walk_block(const struct pfac_table *table, struct survivors *tiers, const uint8_t *text,
                         size_t length, struct span block, struct listener *listener, size_t *skipped)
{
    for (size_t resume = block.start;;) {
        unsigned first = 0;
        for (unsigned i = 1; i < table->tier_count; i++)
            first = *tiers[i].next < *tiers[first].next ? i : first;
        size_t at = block.start + *tiers[first].next++;
        if (at >= block.end || resume >= block.end)
            return MAX(resume, block.end);
        if (at >= resume && pfac_may_border(table, *(text + at - 1))) {
            resume = walk(table, &table->tiers[first], text, length, at, listener);
            *skipped += MIN(resume, block.end) - at;
        }
    }
}

/* It takes only as much stack as the block needs, because each page of that is probed. */
static __attribute__((noinline)) size_t filter_and_walk(const struct pfac *pfac, struct pfac_tuning *tuning,
                                                        const uint8_t *text, size_t length, struct span block,
                                                        struct listener *listener)
{
    const struct pfac_table *table = pfac_header(pfac);
    struct survivors tiers[PFAC_MAX_TIERS];
    size_t words = bitmap_words(block.end - block.start);
    size_t room = words * 64 + LISTING_SLACK;
    uint16_t *offsets = __builtin_alloca(table->tier_count * room * sizeof *offsets);
    for (unsigned tier = 0; tier < PFAC_MAX_TIERS; tier++)
        tiers[tier].next = tiers[tier].offsets = offsets + MIN(tier, table->tier_count) * room;
    struct padding padding;
    padding.is_known = false;
    bool any = false;
    for (unsigned tier = 0; tier <= tuning->apart; tier++) {
        unsigned group = tier < tuning->apart ? tier : pfac_joint_group(table, tier);
        any |= filter_block(pfac, group, &tuning->filters[group], text + block.start, words, &padding, tiers);
    }
    return any ? walk_block(table, tiers, text, length, block, listener, &tuning->skipped) : block.end;
}

static bool may_be_in_tier(const struct pfac *pfac, unsigned tier, const uint8_t *text, size_t *cycles)
{
    const struct gram_filter *filter = &pfac_header(pfac)->tiers[tier].filter;
    const struct tail_filter *tails = &pfac->tails[tier];
    *cycles += UNFILTERED_CYCLES + look_up_cycles(filter);
    if (!gram_is_present(filter, TABLE_PART(uint32_t, pfac_header(pfac), filter->words),
                         gram_hash_at(filter, text)))
        return false;
    *cycles += WALK_CYCLES;
    return !tails->lengths || bit_test(tails->bits, tail_bit(tails, text));
}

/* The same with no filter, for text in which nearly every line matches early. */
static size_t walk_unfiltered(const struct pfac *pfac, struct pfac_tuning *tuning, const uint8_t *text,
                              size_t length, struct span block, struct listener *listener)
{
    const struct pfac_table *table = pfac_header(pfac);
    size_t at = block.start, cycles = 0;
    for (size_t resume; at < block.end; at = MAX(resume, at + 1), cycles += STEP_CYCLES) {
        resume = at;
        if (!pfac->may_start_with[text[at]] || !pfac_may_border(table, *(text + at - 1)))
            continue;
        for (unsigned i = 0; i < table->tier_count && resume == at; i++)
            if (may_be_in_tier(pfac, i, text + at, &cycles))
                resume = walk(table, &table->tiers[i], text, length, at, listener);
        tuning->skipped += MIN(resume, block.end) - at;
    }
    tuning->unfiltered_cycles += cycles;
    return at;
}

/* With one literal there is nothing to look up, so each candidate is compared with it at once. */
static size_t compare_block(const struct pfac *pfac, struct filter_tuning *tuning, const uint8_t *text,
                            size_t length, struct span block, struct listener *listener)
{
    const struct pfac_table *table = pfac_header(pfac);
    const struct pfac_state *state = TABLE_PART(struct pfac_state, table, table->states);
    const uint8_t *literal = TABLE_PART(uint8_t, table, state->text);
    size_t resume = block.start, end = MIN(block.end, length + 1 - MIN(length + 1, state->depth));
    uint64_t bitmap[BLOCK_WORDS],
        summary = run_filter(pfac, table->tiers, &pfac->filters[0].items[tuning->chosen], text + block.start,
                             bitmap_words(block.end - block.start), bitmap, &tuning->cycles);
    for (; summary; summary &= summary - 1) {
        size_t word = lowest_bit(summary), first = block.start + word * 64;
        for (uint64_t bits = bitmap[word]; bits && resume < first + 64; bits &= bits - 1) {
            size_t at = first + lowest_bit(bits);
            if (at < resume || at >= end)
                continue;
            if (pfac_same(text + at, literal, 0, state->depth, table->caseless) &&
                (!table->bordered || (pfac_may_border(table, *(text + at - 1)) &&
                                      pfac_may_border(table, text[at + state->depth]))))
                resume = listener->hit(listener, at, 0);
            else
                tuning->cycles += COMPARING_CYCLES;
        }
    }
    return MAX(resume, block.end);
}

/* How far from `at` every position has the same byte before it and all through a literal's length. */
static size_t run_from(const uint8_t *text, size_t at, size_t length)
{
    enum { STEP = 256 };
    size_t end = at;
    while (end + STEP <= length && text[end + STEP - 1] == text[at] &&
           memcmp(text + end - 1, text + end, STEP) == 0)
        end += STEP;
    return end - at > MAX_LITERAL ? end - at - MAX_LITERAL : 0;
}

static bool any_literal_at(const struct pfac_table *table, const uint8_t *text)
{
    for (const struct pfac_tier *tier = table->tiers; tier < table->tiers + table->tier_count; tier++) {
        struct pfac_walk walk = pfac_start(table, tier, gram_hash_at(&tier->filter, text));
        if (pfac_next(table, &walk, text, MAX_LITERAL) != PFAC_NONE)
            return true;
    }
    return false;
}

void pfac_scan(const struct pfac *pfac, struct pfac_tuning *tuning, struct text whole, struct span starts,
               struct listener *listener)
{
    const uint8_t *text = whole.bytes;
    size_t length = whole.length;
    const struct pfac_table *table = pfac_header(pfac);
    for (size_t at = starts.start; at < starts.end && table->tier_count > 0;) {
        size_t run = run_from(text, at, MIN(length, starts.end + MAX_LITERAL));
        if (run > 0 && !any_literal_at(table, text + at)) { /* padding: one walk answers for all of it */
            at += run;
            continue;
        }
        struct span block = {at, MIN(at + BLOCK_BYTES, starts.end)};
        if (tuning->words >= (size_t)BLOCKS_A_FILTER_CHOICE * BLOCK_WORDS || !tuning->has_chosen)
            choose_filters(pfac, tuning);
        tuning->words += bitmap_words(block.end - at);
        if (table->literal_count == 1)
            at = compare_block(pfac, tuning->filters, text, length, block, listener);
        else if (tuning->is_unfiltered)
            at = walk_unfiltered(pfac, tuning, text, length, block, listener);
        else
            at = filter_and_walk(pfac, tuning, text, length, block, listener);
    }
}
