/* A vector filter finds the seeds, and each grows both ways into a run of units of the plan's alphabet. A
 * unit outside the alphabet is no part of a match. It is an edge, just like the NUL that follows the run's
 * copy. */
#include "match/search/wide_runs.h"

struct run_finder {
    const struct wide_plan *plan;
    struct text text;
    struct span part;
    struct narrowed *copies;
    size_t ends[UNIT_BYTES]; /* of the last run of each copy */
};

/* Whether each of four units is from 1 to 127. */
static bool is_ascii_text(uint64_t units)
{
    return !((units | (units - 0x0001000100010001)) & 0xff80ff80ff80ff80);
}

static struct span grow_run(const struct run_finder *own, size_t seed)
{
    const uint64_t *alphabet = own->plan->alphabet;
    struct span run = {seed, seed};
    while (run.start >= own->part.start + UNIT_BYTES &&
           bit_test(alphabet, unit_at(own->text, run.start - UNIT_BYTES)))
        run.start -= UNIT_BYTES;
    while (run.end + sizeof(uint64_t) <= own->part.end &&
           is_ascii_text(four_units_at(own->text.bytes + run.end)))
        run.end += sizeof(uint64_t);
    while (run.end + UNIT_BYTES <= own->part.end && bit_test(alphabet, unit_at(own->text, run.end)))
        run.end += UNIT_BYTES;
    return run;
}

/* Takes the seeds of one parity among 64 places. */
static void take_seeds(struct run_finder *own, uint64_t seeds, size_t base, size_t parity)
{
    size_t *end = &own->ends[parity];
    seeds &= (uint64_t)0x5555555555555555 << (base + parity) % UNIT_BYTES;
    while (*end < base + 64 && (seeds &= UINT64_MAX << (MAX(*end, base) - base))) {
        size_t seed = base + lowest_bit(seeds);
        if (seed + UNIT_BYTES > own->part.end)
            return;
        struct span run = grow_run(own, seed);
        narrowed_add(&own->copies[parity], own->text, run);
        *end = run.end;
    }
}

/* Text has no zeros, and compressed data seldom two so near. Looking for them costs less than the filter. */
static bool may_have_seed(const struct compiled *compiled, const uint8_t *block, size_t words, uint64_t *bits)
{
    const struct probe_filter zeros = {.count = compiled->wide->seed.run_count > UNIT_BYTES ? 2 : 1,
                                       .offsets = {1, 1 + UNIT_BYTES}};
    return compiled->simd->probe(&zeros, block, words, bits) != 0;
}

void narrow_runs(const struct compiled *compiled, struct text text, struct span part,
                 struct narrowed copies[UNIT_BYTES])
{
    struct run_finder own = {.plan = compiled->wide, .text = text, .part = part, .copies = copies};
    uint64_t seeds[BLOCK_WORDS] = {0};
    for (size_t parity = 0; parity < UNIT_BYTES; parity++)
        narrowed_clear(&copies[parity]);
    for (size_t base = part.start; base < part.end; base += BLOCK_BYTES) {
        size_t words = MIN(bitmap_words(part.end - base), BLOCK_WORDS);
        if (!may_have_seed(compiled, text.bytes + base, words, seeds))
            continue;
        for (uint64_t summary = compiled->simd->classes(&own.plan->seed, text.bytes + base, words, seeds);
             summary; summary &= summary - 1) {
            size_t word = lowest_bit(summary);
            for (size_t parity = 0; parity < UNIT_BYTES; parity++)
                take_seeds(&own, seeds[word], base + word * 64, parity);
        }
    }
}
