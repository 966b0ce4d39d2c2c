/* A bucket passes every text that mixes its literals' nibbles, so it matters much which literals share one.
 * They are first dealt in sorted order. For a filter of pairs, which is for crowded buckets, each in turn
 * then moves to the bucket where it raises the chance of a false pass least, by the guessed frequencies of
 * bytes. That is a local search, and a few rounds settle it. */
#include "match/prefilter/buckets.h"

#include "rules/regex/frequency.h"

enum { ROUNDS = 2, ALL_NIBBLES = 0xffff };

/* The nibbles that are allowed at each probe, as bits. */
struct nibbles {
    uint16_t low[MAX_BUCKET_PROBES], second[MAX_BUCKET_PROBES];
};

struct dealing {
    struct nibbles *literals, buckets[BUCKETS];
    uint8_t bucket_of[MOST_BUCKETED];
    size_t count;
    const struct bucket_filter *filter;
    float chances[4][16]; /* that a byte has one of a set of low nibbles, by each quarter of the set */
};

static struct nibbles nibbles_of(struct text text, const struct bucket_filter *filter, bool caseless)
{
    struct nibbles nibbles = {0};
    for (unsigned probe = 0; probe < filter->count; probe++) {
        size_t offset = filter->offsets[probe], paired = filter->offsets[paired_probe(probe, filter->count)];
        nibbles.low[probe] = nibbles.second[probe] = ALL_NIBBLES;
        if (offset >= text.length)
            continue;
        uint8_t byte = text.bytes[offset], other = caseless && ascii_is_letter(byte) ? byte ^ 0x20U : byte;
        nibbles.low[probe] = (uint16_t)(1U << (byte & 15U));
        if (filter->second_nibble == HIGH_NIBBLE)
            nibbles.second[probe] = (uint16_t)(1U << (byte >> 4U) | 1U << (other >> 4U));
        if (filter->second_nibble == PAIR_NIBBLE && paired < text.length)
            nibbles.second[probe] = (uint16_t)(1U << pair_nibble(byte, text.bytes[paired]));
    }
    return nibbles;
}

static struct nibbles joined(struct nibbles nibbles, const struct nibbles *more)
{
    for (unsigned probe = 0; probe < MAX_BUCKET_PROBES; probe++) {
        nibbles.low[probe] |= more->low[probe];
        nibbles.second[probe] |= more->second[probe];
    }
    return nibbles;
}

static void guess_chances(struct dealing *dealing, const struct syntax *syntax)
{
    double of_nibble[16] = {0}, all = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        double chance = byte_chance(syntax, (uint8_t)byte);
        of_nibble[byte % 16] += chance;
        all += chance;
    }
    for (unsigned nibble = 0; nibble < 16; nibble++)
        for (unsigned set = 0; set < 16; set++)
            dealing->chances[nibble / 4][set] += set >> nibble % 4 & 1 ? (float)(of_nibble[nibble] / all) : 0;
}

/* All nibbles of pairs are taken to be equally common. */
static float chance_of_passing(const struct dealing *dealing, const struct nibbles *nibbles)
{
    const float(*sums)[16] = dealing->chances;
    float chance = 1;
    for (unsigned probe = 0; probe < dealing->filter->count; probe++) {
        unsigned low = nibbles->low[probe];
        chance *= (sums[0][low & 15] + sums[1][low >> 4 & 15] + sums[2][low >> 8 & 15] + sums[3][low >> 12]) *
                  (float)__builtin_popcount(nibbles->second[probe]) / 16;
    }
    return chance;
}

static void fill_bucket(struct dealing *dealing, unsigned bucket)
{
    struct nibbles nibbles = {0};
    for (size_t i = 0; i < dealing->count; i++)
        if (dealing->bucket_of[i] == bucket)
            nibbles = joined(nibbles, &dealing->literals[i]);
    dealing->buckets[bucket] = nibbles;
}

/* Literals that are alike come together, and so do those that end too soon. */
static void deal_in_order(struct dealing *dealing, const struct filtered_literals *literals)
{
    const uint8_t *offsets = dealing->filter->offsets;
    uint64_t order[MOST_BUCKETED];
    for (size_t i = 0; i < dealing->count; i++) {
        struct text text = filtered_literal(literals, i);
        dealing->literals[i] = nibbles_of(text, dealing->filter, literals->caseless);
        order[i] = literals->tier_count > 1 ? MIN(text.length, MAX_BUCKET_PROBES) : 0;
        for (unsigned probe = 0; probe < 3; probe++)
            order[i] = order[i] << 8 | (offsets[probe] < text.length ? text.bytes[offsets[probe]] : 0);
        order[i] = order[i] << 32 | i;
    }
    sort(order, dealing->count, sizeof *order, compare_uint64);
    for (size_t i = 0; i < dealing->count; i++)
        dealing->bucket_of[(uint32_t)order[i]] = (uint8_t)(i * BUCKETS / dealing->count);
    for (unsigned bucket = 0; bucket < BUCKETS; bucket++)
        fill_bucket(dealing, bucket);
}

/* `chances` are the buckets' own, and are kept up to date. Returns whether the literal moved. */
static bool move_to_best(struct dealing *dealing, size_t literal, float chances[BUCKETS])
{
    unsigned home = dealing->bucket_of[literal], best = home;
    float before = chances[home], best_chance = before;
    dealing->bucket_of[literal] = BUCKETS;
    fill_bucket(dealing, home);
    chances[home] = chance_of_passing(dealing, &dealing->buckets[home]);
    for (unsigned bucket = 0; bucket < BUCKETS && chances[home] < before; bucket++) {
        struct nibbles nibbles = joined(dealing->buckets[bucket], &dealing->literals[literal]);
        float chance = chance_of_passing(dealing, &nibbles);
        if (chance - chances[bucket] < best_chance - chances[best]) {
            best = bucket;
            best_chance = chance;
        }
    }
    dealing->bucket_of[literal] = (uint8_t)best;
    dealing->buckets[best] = joined(dealing->buckets[best], &dealing->literals[literal]);
    chances[best] = best_chance;
    return best != home;
}

static void improve(struct dealing *dealing, const struct syntax *syntax)
{
    float chances[BUCKETS];
    guess_chances(dealing, syntax);
    for (unsigned bucket = 0; bucket < BUCKETS; bucket++)
        chances[bucket] = chance_of_passing(dealing, &dealing->buckets[bucket]);
    bool has_moved = true;
    for (unsigned round = 0; round < ROUNDS && has_moved; round++) {
        has_moved = false;
        for (size_t i = 0; i < dealing->count; i++)
            has_moved |= move_to_best(dealing, i, chances);
    }
}

static bool leads_with_ascii(const struct bucket_filter *filter, struct text literal)
{
    for (unsigned probe = 0; probe < MIN(filter->count, LEADING_PROBES); probe++)
        if (filter->offsets[probe] >= literal.length || literal.bytes[filter->offsets[probe]] > 127)
            return false;
    return true;
}

struct bucket_filter bucket_filter_build(const struct filtered_literals *literals, const uint8_t *offsets,
                                         unsigned probes, enum second_nibble second_nibble,
                                         const struct syntax *syntax)
{
    struct bucket_filter filter = {.count = probes, .second_nibble = second_nibble, .is_ascii = true};
    memcpy(filter.offsets, offsets, sizeof filter.offsets);
    struct dealing dealing = {.count = filtered_count(literals), .filter = &filter};
    dealing.literals = allocate(dealing.count, sizeof *dealing.literals);
    deal_in_order(&dealing, literals);
    if (second_nibble == PAIR_NIBBLE)
        improve(&dealing, syntax);
    for (size_t i = 0; i < dealing.count; i++)
        filter.is_ascii &= leads_with_ascii(&filter, filtered_literal(literals, i));
    for (unsigned bucket = 0; bucket < BUCKETS; bucket++) {
        const struct nibbles *nibbles = &dealing.buckets[bucket];
        for (unsigned probe = 0; probe < probes; probe++) {
            for (unsigned nibble = 0; nibble < 16; nibble++) {
                filter.low[probe][nibble] |= (uint8_t)((nibbles->low[probe] >> nibble & 1U) << bucket);
                filter.second[probe][nibble] |= (uint8_t)((nibbles->second[probe] >> nibble & 1U) << bucket);
            }
        }
    }
    free(dealing.literals);
    return filter;
}
