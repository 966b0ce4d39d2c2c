#include "engine/filter.h"

#include "pattern/frequency.h"

enum {
    MOST_BUCKETED = 192,    /* more literals than this fill every bucket's nibbles */
    MOST_STRIDED = 1 << 19, /* more grams than this make a filter that outgrows the cache */
    FEWEST_STRIDED = 4,     /* bytes in a gram */
    CANDIDATE_CYCLES = 14,
};

static struct text member(const struct lane_literals *lane, size_t i)
{
    const struct pfac_state *state = &lane->states[lane->members->items[i]];
    return (struct text){lane->table + state->text, state->depth};
}

static struct filter *add_filter(struct filter_choices *choices, enum filter_kind kind, double cost)
{
    struct filter *filter = &choices->filters[choices->count++];
    filter->kind = kind;
    filter->cost = cost;
    return filter;
}

/* Sparse while that is free, in the first-level cache; then 32 bits a gram; then no larger than 4 MiB. */
struct gram_filter gram_filter_for(size_t count, uint32_t length, bool caseless)
{
    uint64_t mask = (caseless ? 0xdfdfdfdfdfdfdfdfU : UINT64_MAX) >> (64 - 8 * MIN(length, GRAM_MAX));
    unsigned bits = bit_width(count);
    bits = MIN(MAX(MIN(bits + 3, 11), bits - 1), 20);
    return (struct gram_filter){(uint32_t)mask, (uint32_t)(mask >> 32), 32 - bits, 0};
}

/* The bytes that the literals have at each of their first offsets. */
static struct window window_of(const struct lane_literals *lane)
{
    struct window window = {.length = MIN(lane->shortest, MAX_WINDOW - 1)};
    bool(*seen)[256] = allocate(window.length, sizeof *seen);
    for (size_t i = 0; i < lane->members->count; i++) {
        const uint8_t *text = member(lane, i).bytes;
        for (unsigned place = 0; place < window.length; place++)
            seen[place][text[place]] = true;
    }
    for (unsigned place = 0; place < window.length; place++)
        for (unsigned byte = 0; byte < 256; byte++)
            if (seen[place][pfac_fold((uint8_t)byte, lane->caseless)])
                byteset_add(&window.places[place], byte);
    free(seen);
    return window;
}

/* Neighbours tend to match together, and so do equal bytes, so each pick makes those look commoner. */
static void rarest_offsets(const struct window *window, const struct syntax *syntax,
                           uint8_t offsets[MAX_BUCKET_PROBES])
{
    double chances[MAX_WINDOW];
    for (unsigned place = 0; place < window->length; place++)
        chances[place] = byteset_chance(syntax, &window->places[place]);
    for (unsigned i = 0; i < MAX_BUCKET_PROBES; i++) {
        unsigned best = 0;
        for (unsigned place = 1; place < window->length; place++)
            best = chances[place] < chances[best] ? place : best;
        offsets[i] = (uint8_t)best;
        for (unsigned place = 0; place < window->length; place++) {
            bool related = place + 1 == best || place == best + 1 ||
                           memcmp(&window->places[place], &window->places[best], sizeof(struct byteset)) == 0;
            chances[place] *= place == best ? 1e9 : related ? 1.5 : 1;
        }
    }
}

static void add_probes(struct filter_choices *choices, const struct lane_literals *lane,
                       const uint8_t *offsets, const struct simd *simd)
{
    for (unsigned count = 2; count <= MAX_PROBES; count++) {
        struct probe_filter *probe =
            &add_filter(choices, FILTER_PROBE, (2 + 2 * count) * simd->vector_cost)->probe;
        probe->count = count;
        for (unsigned i = 0; i < count; i++) {
            probe->offsets[i] = offsets[i];
            probe->bytes[i] = member(lane, 0).bytes[offsets[i]];
            probe->ignored_bits[i] = lane->caseless && ascii_is_letter(probe->bytes[i]) ? 0x20 : 0;
        }
    }
}

/* Literals that begin alike share a bucket, so that its nibbles stay few. */
static struct bucket_filter fill_buckets(const struct lane_literals *lane, const uint8_t *offsets)
{
    struct bucket_filter buckets = {0};
    uint64_t order[MOST_BUCKETED];
    size_t count = lane->members->count;
    for (size_t i = 0; i < count; i++) {
        const uint8_t *text = member(lane, i).bytes;
        order[i] = (uint64_t)text[offsets[0]] << 48 | (uint64_t)text[offsets[1]] << 40 |
                   (uint64_t)text[offsets[2]] << 32 | i;
    }
    sort(order, count, sizeof *order, compare_uint64);
    for (unsigned probe = 0; probe < MAX_BUCKET_PROBES; probe++) {
        buckets.offsets[probe] = offsets[probe];
        for (size_t i = 0; i < count; i++) {
            uint8_t bit = (uint8_t)(1U << (i * BUCKETS / count)),
                    byte = member(lane, (uint32_t)order[i]).bytes[offsets[probe]];
            buckets.low[probe][byte & 15] |= bit;
            buckets.high[probe][byte >> 4] |= bit;
            if (lane->caseless && ascii_is_letter(byte))
                buckets.high[probe][(byte ^ 0x20) >> 4] |= bit;
        }
    }
    return buckets;
}

static void add_buckets(struct filter_choices *choices, const struct lane_literals *lane,
                        const uint8_t *offsets, const struct simd *simd)
{
    struct bucket_filter buckets = fill_buckets(lane, offsets);
    for (buckets.count = MIN(lane->shortest, 3); buckets.count <= MIN(lane->shortest, MAX_BUCKET_PROBES);
         buckets.count++)
        add_filter(choices, FILTER_BUCKETS, (2 + 6.5 * buckets.count) * simd->vector_cost)->buckets = buckets;
}

static void add_window(struct filter_choices *choices, const struct lane_literals *lane, struct window window,
                       const struct syntax *syntax, const struct simd *simd)
{
    if (lane->borders) {
        memmove(window.places + 1, window.places, window.length++ * sizeof *window.places);
        window.places[0] = *lane->borders;
    }
    struct filter *filter = add_filter(choices, FILTER_WINDOW, 0);
    window_compile(&window, syntax, &filter->window);
    filter->behind = lane->borders != NULL;
    filter->cost = window_cost(&filter->window) * simd->vector_cost;
}

static double gram_cost(const struct gram_filter *filter, unsigned stride, const struct simd *simd)
{
    size_t size = gram_filter_size(filter);
    return simd->gram_cost * (size <= 32 * KIB ? 1 : size <= 512 * KIB ? 1.6 : 5) * 4 / stride;
}

static void add_stride(struct filter_choices *choices, const struct lane_literals *lane, unsigned stride,
                       const struct simd *simd)
{
    if (lane->shortest + 1 < stride + FEWEST_STRIDED || lane->members->count * stride > MOST_STRIDED)
        return;
    struct gram_filter grams =
        gram_filter_for(lane->members->count * stride * 2, lane->shortest + 1 - stride, lane->caseless);
    uint32_t *words = allocate(gram_filter_size(&grams), 1);
    for (size_t i = 0; i < lane->members->count; i++) {
        for (unsigned offset = 0; offset < stride; offset++) {
            uint32_t hash = gram_hash_at(&grams, member(lane, i).bytes + offset);
            words[hash >> grams.shift] |= gram_bits(hash);
        }
    }
    add_filter(choices, FILTER_STRIDE, gram_cost(&grams, stride, simd))->stride =
        (struct stride_filter){grams, words, stride};
}

void filter_choices_build(struct filter_choices *choices, const struct lane_literals *lane,
                          const struct syntax *syntax, const struct simd *simd)
{
    size_t count = lane->members->count;
    struct window window = window_of(lane);
    uint8_t offsets[MAX_BUCKET_PROBES];
    rarest_offsets(&window, syntax, offsets);
    if (count == 1)
        add_probes(choices, lane, offsets, simd);
    if (count <= MOST_BUCKETED)
        add_buckets(choices, lane, offsets, simd);
    if (count > BUCKETS)
        add_window(choices, lane, window, syntax, simd);
    add_stride(choices, lane, 4, simd);
    add_stride(choices, lane, 2, simd);
    struct gram_filter own = gram_filter_for(count, lane->shortest, lane->caseless);
    add_filter(choices, FILTER_LANE, gram_cost(&own, 1, simd));
}

void filter_choices_free(struct filter_choices *choices)
{
    for (unsigned i = 0; i < choices->count; i++)
        if (choices->filters[i].kind == FILTER_STRIDE)
            free((void *)choices->filters[i].stride.words);
}

unsigned filter_choose(const struct filter_choices *choices, const struct filter_tuning *tuning)
{
    unsigned best = 0;
    for (unsigned i = 1; i < choices->count; i++)
        if (choices->filters[i].cost + tuning->extra_cost[i] <
            choices->filters[best].cost + tuning->extra_cost[best])
            best = i;
    return best;
}

/* An unused filter's record fades, so that it gets another try: the worse it did, the later. */
void filter_learn(const struct filter_choices *choices, struct filter_tuning *tuning, unsigned used,
                  size_t candidates, size_t words)
{
    const double newest_weight = 0.25 / BLOCK_WORDS, fading = 0.005;
    double *cost = &tuning->extra_cost[used];
    *cost += ((double)candidates * CANDIDATE_CYCLES - *cost * (double)words) * newest_weight;
    for (unsigned i = 0; i < choices->count; i++)
        tuning->extra_cost[i] = tuning->extra_cost[i] > fading
                                    ? tuning->extra_cost[i] - (i == used ? 0 : fading * (double)words / 16)
                                    : 0;
}
