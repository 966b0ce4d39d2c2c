#include "match/prefilter/filter.h"

#include "base/tuning.h"
#include "match/prefilter/buckets.h"
#include "match/prefilter/chain.h"
#include "match/prefilter/probe.h"
#include "match/prefilter/stride.h"
#include "rules/regex/frequency.h"

enum { MOST_CHAINED = 16 << 10 };

static struct filter *add_filter(struct filter_choices *choices, enum filter_kind kind, double cost)
{
    ARRAY_PUSH(*choices, (struct filter){.kind = kind, .cost = cost});
    return &choices->items[choices->count - 1];
}

/* Neighbours tend to match together, and so do equal bytes, so each pick makes those look commoner. */
static void rarest_offsets(const struct class_string *class_string, const struct syntax *syntax,
                           uint8_t offsets[MAX_BUCKET_PROBES])
{
    double chances[MAX_CLASS_STRING];
    for (unsigned place = 0; place < class_string->length; place++)
        chances[place] = byteset_chance(syntax, &class_string->places[place]);
    for (unsigned i = 0; i < MAX_BUCKET_PROBES; i++) {
        unsigned best = 0;
        for (unsigned place = 1; place < class_string->length; place++)
            best = chances[place] < chances[best] ? place : best;
        offsets[i] = (uint8_t)best;
        for (unsigned place = 0; place < class_string->length; place++) {
            bool related = place + 1 == best || place == best + 1 ||
                           memcmp(&class_string->places[place], &class_string->places[best],
                                  sizeof(struct byteset)) == 0;
            chances[place] *= place == best ? 1e9 : related ? 1.5 : 1;
        }
    }
}

static void add_probes(struct filter_choices *choices, const struct filtered_literals *literals,
                       const uint8_t *offsets, const struct simd *simd)
{
    for (unsigned count = 1; count <= MAX_PROBES; count++) {
        struct filter *filter = add_filter(choices, FILTER_PROBE, (2 + 3 * count) * simd->cost.vector);
        filter->probe = probe_filter_build(literals, offsets, count);
        filter->is_loose = count == 1;
    }
}

static struct filter *add_bucket_filter(struct filter_choices *choices, struct bucket_filter buckets,
                                        const struct simd *simd)
{
    static const double operations[][2] = {
        [NO_NIBBLE] = {4.5, 3.5}, [HIGH_NIBBLE] = {9, 8}, [PAIR_NIBBLE] = {9, 7}};
    double cost =
        (2 + operations[buckets.second_nibble][buckets.is_ascii] * buckets.count) * simd->cost.look_up;
    struct filter *filter = add_filter(choices, FILTER_BUCKETS, cost);
    filter->buckets = buckets;
    return filter;
}

/* One literal has the probe filter for its first few probes. Pairs help only where literals share a bucket.
 */
static void add_buckets(struct filter_choices *choices, const struct filtered_literals *literals,
                        const uint8_t *offsets, const struct syntax *syntax, const struct simd *simd)
{
    size_t count = filtered_count(literals);
    unsigned most = MIN(literals->tiers[literals->tier_count - 1].shortest + 2 * (literals->tier_count > 1),
                        MAX_BUCKET_PROBES);
    for (unsigned probes = count == 1         ? MAX_PROBES + 1
                           : count <= BUCKETS ? 1
                                              : MIN(most, 3);
         probes <= most; probes++) {
        add_bucket_filter(choices, bucket_filter_build(literals, offsets, probes, HIGH_NIBBLE, syntax), simd)
            ->is_loose = probes < MIN(most, 3);
        if (probes > 3 && count <= 4 * (size_t)BUCKETS)
            add_bucket_filter(choices, bucket_filter_build(literals, offsets, probes, NO_NIBBLE, syntax),
                              simd);
        if (probes >= 3 && count > BUCKETS)
            add_bucket_filter(choices, bucket_filter_build(literals, offsets, probes, PAIR_NIBBLE, syntax),
                              simd);
    }
}

static void add_class_string(struct filter_choices *choices, const struct filtered_literals *literals,
                             struct class_string class_string, const struct syntax *syntax,
                             const struct simd *simd)
{
    if (literals->borders) {
        memmove(class_string.places + 1, class_string.places,
                class_string.length++ * sizeof *class_string.places);
        class_string.places[0] = *literals->borders;
    }
    struct filter *filter = add_filter(choices, FILTER_CLASSES, 0);
    class_string_compile(&class_string, syntax, &filter->class_string);
    filter->behind = literals->borders != NULL;
    filter->cost = class_string_cost(&filter->class_string) * simd->cost.look_up;
}

static double gram_cost(const struct gram_filter *filter, unsigned stride, unsigned grams,
                        const struct simd *simd)
{
    size_t size = gram_filter_size(filter);
    return (simd->cost.grams * (size <= 32 * KIB    ? 1
                                : size <= 512 * KIB ? 1.3
                                                    : 2.5) +
            10 * simd->cost.vector * grams) *
           4 / stride;
}

static void add_stride(struct filter_choices *choices, const struct filtered_literals *literals,
                       unsigned stride, const struct simd *simd)
{
    struct stride_filter filter;
    if (stride_filter_build(&filter, literals, stride))
        add_filter(choices, FILTER_STRIDE, gram_cost(&filter.grams[0], stride, filter.count, simd))->stride =
            filter;
}

static void add_small_bloom(struct filter_choices *choices, const struct filtered_literals *literals,
                            unsigned stride, const struct simd *simd)
{
    struct small_bloom_filter filter;
    if (!small_bloom_filter_build(&filter, literals, stride))
        return;
    double operations = 6 + ((filter.grams.high_mask ? 8 : 5) + 4.0 * filter.count) * 4 / stride;
    add_filter(choices, FILTER_SMALL_BLOOM, operations * simd->cost.vector)->small_bloom = filter;
}

static void add_chain(struct filter_choices *choices, const struct filtered_literals *literals,
                      const struct simd *simd)
{
    struct text *texts = filtered_list(literals);
    add_filter(choices, FILTER_CHAIN, simd->cost.chain)->chain =
        chain_filter_build(texts, filtered_count(literals), literals->caseless);
    free(texts);
}

static void add_anchor(struct filter_choices *choices, const struct filtered_literals *literals,
                       const struct syntax *syntax, const struct simd *simd)
{
    size_t count = filtered_count(literals);
    struct text *texts = filtered_list(literals);
    struct anchor_filter anchor = {0};
    bool fits = anchor_filter_begin(&anchor, texts, count, literals->caseless, syntax);
    for (size_t tier = 0, first = 0; fits && tier < literals->tier_count;
         first += literals->tiers[tier++].members.count) {
        unsigned length = MIN(literals->tiers[tier].shortest, GRAM_MAX);
        fits = anchor_filter_add(&anchor, texts + first, literals->tiers[tier].members.count,
                                 literals->caseless, length);
    }
    if (fits)
        add_filter(choices, FILTER_ANCHOR, 14 * simd->cost.vector)->anchor = anchor;
    else
        anchor_filter_free(&anchor);
    free(texts);
}

void filter_choices_build(struct filter_choices *choices, const struct filtered_literals *literals,
                          const struct syntax *syntax, const struct simd *simd)
{
    size_t count = filtered_count(literals);
    bool is_joint = literals->tier_count > 1;
    struct class_string class_string = filtered_classes(literals);
    uint8_t offsets[MAX_BUCKET_PROBES] = {0, 1, 2, 3, 4, 5};
    if (!is_joint)
        rarest_offsets(&class_string, syntax, offsets);
    if (count == 1)
        add_probes(choices, literals, offsets, simd);
    if (count <= MOST_BUCKETED)
        add_buckets(choices, literals, offsets, syntax, simd);
    if (count > BUCKETS)
        add_class_string(choices, literals, class_string, syntax, simd);
    if (count > BUCKETS)
        add_anchor(choices, literals, syntax, simd);
    bool has_quick_filter = count <= BUCKETS && choices->items[0].cost < simd->cost.chain;
    if (!has_quick_filter && count <= MOST_CHAINED && literals->tiers[0].shortest >= CHAIN_GRAM)
        add_chain(choices, literals, simd);
    for (unsigned stride = 4; stride > !is_joint; stride /= 2)
        add_stride(choices, literals, stride, simd);
    for (unsigned stride = 4; stride > 0 && count > BUCKETS && simd->small_bloom; stride /= 2)
        add_small_bloom(choices, literals, stride, simd);
    struct gram_filter own = gram_filter_for(count, literals->tiers[0].shortest, literals->caseless);
    if (!is_joint)
        add_filter(choices, FILTER_TIER, gram_cost(&own, 1, 1, simd));
}

void filter_choices_free(struct filter_choices *choices)
{
    for (size_t i = 0; i < choices->count; i++) {
        const struct filter *filter = &choices->items[i];
        if (filter->kind == FILTER_STRIDE)
            free((void *)filter->stride.words);
        if (filter->kind == FILTER_CHAIN)
            free(filter->chain.entries);
        if (filter->kind == FILTER_ANCHOR)
            anchor_filter_free(&filter->anchor);
    }
    free(choices->items);
}

/* An unused filter's record fades, so that it gets another try: the worse it did, the later. A loose filter
 * is tried only after the next one, whose candidates it has too. */
double filter_choose(const struct filter_choices *choices, struct filter_tuning *tuning, size_t words)
{
    float *extra = tuning->extra_cost;
    if (words > 0) {
        float latest = (float)tuning->cycles / (float)words;
        extra[tuning->chosen] = latest > extra[tuning->chosen] ? (latest + extra[tuning->chosen]) / 2
                                                               : (latest + 3 * extra[tuning->chosen]) / 4;
    }
    double least = 1e30;
    unsigned used = tuning->chosen;
    tuning->cycles = 0;
    if (words > 0 && used > 0 && choices->items[used - 1].is_loose)
        extra[used - 1] = MAX(extra[used - 1], extra[used]);
    for (unsigned i = 0; i < choices->count; i++) {
        extra[i] = extra[i] > FILTER_FADING ? extra[i] * FILTER_FORGETTING - FILTER_FADING : 0;
        bool may_be_tried = !choices->items[i].is_loose || (words > 0 && (used == i || used == i + 1));
        if (may_be_tried && choices->items[i].cost + extra[i] < least) {
            least = choices->items[i].cost + extra[i];
            tuning->chosen = i;
        }
    }
    return least;
}
