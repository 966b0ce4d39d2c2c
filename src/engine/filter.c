#include "engine/filter.h"

#include "engine/chain.h"
#include "pattern/frequency.h"

enum {
    MOST_BUCKETED = 192,    /* more literals than this fill every bucket's nibbles */
    MOST_STRIDED = 1 << 19, /* more grams than this make a filter that outgrows the cache */
    MOST_SIEVED = 400,      /* grams; each table then passes a third of what it sees */
    MOST_CHAINED = 16 << 10,
    FEWEST_STRIDED = 3, /* bytes in a gram */
};

static size_t literal_count(const struct filtered_literals *literals)
{
    size_t count = 0;
    for (unsigned lane = 0; lane < literals->lane_count; lane++)
        count += literals->lanes[lane].members.count;
    return count;
}

/* The literals are numbered through the lanes, shortest lane first. */
static struct text member(const struct filtered_literals *literals, size_t i)
{
    const struct lane_literals *lane = literals->lanes;
    for (; i >= lane->members.count; lane++)
        i -= lane->members.count;
    const struct pfac_state *state = &literals->states[lane->members.items[i]];
    return (struct text){literals->table + state->text, state->depth};
}

static struct text *list_members(const struct filtered_literals *literals)
{
    size_t count = literal_count(literals);
    struct text *texts = allocate(count, sizeof *texts);
    for (size_t i = 0; i < count; i++)
        texts[i] = member(literals, i);
    return texts;
}

static struct filter *add_filter(struct filter_choices *choices, enum filter_kind kind, double cost)
{
    ARRAY_PUSH(*choices, (struct filter){.kind = kind, .cost = cost});
    return &choices->items[choices->count - 1];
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
static struct window window_of(const struct filtered_literals *literals)
{
    struct window window = {.length = MIN(literals->lanes[0].shortest, MAX_WINDOW - 1)};
    bool(*seen)[256] = allocate(window.length, sizeof *seen);
    for (size_t i = 0, count = literal_count(literals); i < count; i++) {
        const uint8_t *text = member(literals, i).bytes;
        for (unsigned place = 0; place < window.length; place++)
            seen[place][text[place]] = true;
    }
    for (unsigned place = 0; place < window.length; place++) {
        const bool *row = seen[place];
        for (const bool *at = row; (at = memchr(at, true, 256 - (size_t)(at - row))); at++) {
            unsigned byte = (unsigned)(at - row);
            byteset_add(&window.places[place], byte);
            if (literals->caseless && ascii_is_letter(byte))
                byteset_add(&window.places[place], byte ^ 0x20);
        }
    }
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

static void add_probes(struct filter_choices *choices, const struct filtered_literals *literals,
                       const uint8_t *offsets, const struct simd *simd)
{
    for (unsigned count = 2; count <= MAX_PROBES; count++) {
        struct probe_filter *probe =
            &add_filter(choices, FILTER_PROBE, (2 + 3 * count) * simd->cost.vector)->probe;
        probe->count = count;
        for (unsigned i = 0; i < count; i++) {
            probe->offsets[i] = offsets[i];
            probe->bytes[i] = member(literals, 0).bytes[offsets[i]];
            probe->ignored_bits |= literals->caseless && ascii_is_letter(probe->bytes[i]) ? 0x20 : 0;
        }
    }
}

static void add_to_bucket(struct bucket_filter *buckets, unsigned bucket, struct text text, bool caseless)
{
    uint8_t bit = (uint8_t)(1U << bucket);
    for (unsigned probe = 0; probe < MAX_BUCKET_PROBES; probe++) {
        bool is_past_end = buckets->offsets[probe] >= text.length;
        uint8_t byte = is_past_end ? 0 : text.bytes[buckets->offsets[probe]];
        buckets->is_ascii &= !is_past_end && byte < 0x80;
        for (unsigned nibble = 0; nibble < 16; nibble++) {
            buckets->low[probe][nibble] |= is_past_end || nibble == (byte & 15U) ? bit : 0;
            buckets->high[probe][nibble] |=
                is_past_end || nibble == byte >> 4U ||
                        (caseless && ascii_is_letter(byte) && nibble == (byte ^ 0x20U) >> 4)
                    ? bit
                    : 0;
        }
    }
}

/* Literals that are alike share a bucket, so that its nibbles stay few; so do those that end too soon. */
static struct bucket_filter fill_buckets(const struct filtered_literals *literals, const uint8_t *offsets)
{
    struct bucket_filter buckets = {.is_ascii = true};
    uint64_t order[MOST_BUCKETED];
    size_t count = literal_count(literals);
    memcpy(buckets.offsets, offsets, sizeof buckets.offsets);
    for (size_t i = 0; i < count; i++) {
        struct text text = member(literals, i);
        order[i] = literals->lane_count > 1 ? MIN(text.length, MAX_BUCKET_PROBES) : 0;
        for (unsigned probe = 0; probe < 3; probe++)
            order[i] = order[i] << 8 | (offsets[probe] < text.length ? text.bytes[offsets[probe]] : 0);
        order[i] = order[i] << 32 | i;
    }
    sort(order, count, sizeof *order, compare_uint64);
    for (size_t i = 0; i < count; i++)
        add_to_bucket(&buckets, (unsigned)(i * BUCKETS / count), member(literals, (uint32_t)order[i]),
                      literals->caseless);
    return buckets;
}

static void add_buckets(struct filter_choices *choices, const struct filtered_literals *literals,
                        const uint8_t *offsets, const struct simd *simd)
{
    struct bucket_filter buckets = fill_buckets(literals, offsets);
    unsigned most = MIN(literals->lanes[literals->lane_count - 1].shortest + 2 * (literals->lane_count > 1),
                        MAX_BUCKET_PROBES);
    for (buckets.count = MIN(most, 3); buckets.count <= most; buckets.count++) {
        buckets.low_only = false;
        add_filter(choices, FILTER_BUCKETS, (2 + (9 - buckets.is_ascii) * buckets.count) * simd->cost.look_up)
            ->buckets = buckets;
        buckets.low_only = true;
        if (buckets.count > 3 && literal_count(literals) <= 4 * (size_t)BUCKETS)
            add_filter(choices, FILTER_BUCKETS,
                       (2 + (4.5 - buckets.is_ascii) * buckets.count) * simd->cost.look_up)
                ->buckets = buckets;
    }
}

static void add_window(struct filter_choices *choices, const struct filtered_literals *literals,
                       struct window window, const struct syntax *syntax, const struct simd *simd)
{
    if (literals->borders) {
        memmove(window.places + 1, window.places, window.length++ * sizeof *window.places);
        window.places[0] = *literals->borders;
    }
    struct filter *filter = add_filter(choices, FILTER_WINDOW, 0);
    window_compile(&window, syntax, &filter->window);
    filter->behind = literals->borders != NULL;
    filter->cost = window_cost(&filter->window) * simd->cost.look_up;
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
    struct stride_filter filter = {.count = literals->lane_count, .stride = stride};
    size_t count = literal_count(literals), next = 0;
    if (literals->lanes[0].shortest + 1 < stride + FEWEST_STRIDED || count * stride > MOST_STRIDED)
        return;
    for (unsigned lane = 0; lane < filter.count; lane++)
        filter.grams[lane] = gram_filter_for(count * stride * 2, literals->lanes[lane].shortest + 1 - stride,
                                             literals->caseless);
    uint32_t *words = allocate(gram_filter_size(&filter.grams[0]), 1);
    for (unsigned lane = 0; lane < filter.count; lane++) {
        for (size_t end = next + literals->lanes[lane].members.count; next < end; next++) {
            const uint8_t *text = member(literals, next).bytes;
            for (const uint8_t *gram = text; gram < text + stride; gram++)
                words[gram_hash_at(&filter.grams[0], gram) >> filter.grams[0].shift] |=
                    gram_bits(gram_hash_at(&filter.grams[lane], gram));
        }
    }
    filter.words = words;
    add_filter(choices, FILTER_STRIDE, gram_cost(&filter.grams[0], stride, filter.count, simd))->stride =
        filter;
}

static void add_sieve(struct filter_choices *choices, const struct filtered_literals *literals,
                      unsigned stride, const struct simd *simd)
{
    size_t count = literal_count(literals), grams = count * stride;
    uint32_t shortest = literals->lanes[0].shortest;
    if ((stride > 1 && shortest + 1 < stride + FEWEST_STRIDED) || grams > MOST_SIEVED)
        return;
    struct sieve_filter sieve = {gram_filter_for(grams, shortest + 1 - stride, literals->caseless),
                                 grams <= 24                          ? 2
                                 : grams <= (stride == 1 ? 150 : 100) ? 3
                                                                      : 4,
                                 stride,
                                 {{0}}};
    for (size_t i = 0; i < grams; i++) {
        uint32_t hash = sieve_hash_at(&sieve.grams, member(literals, i / stride).bytes + i % stride);
        for (unsigned table = 0; table < sieve.count; table++)
            sieve.tables[table][SIEVE_WORD(hash, table) % SIEVE_WORDS] |= 1U << SIEVE_BIT(hash, table) % 32;
    }
    add_filter(choices, FILTER_SIEVE,
               (6 + ((sieve.grams.high_mask ? 8 : 5) + 4.0 * sieve.count) * 4 / stride) * simd->cost.vector)
        ->sieve = sieve;
}

static void add_chain(struct filter_choices *choices, const struct filtered_literals *literals,
                      const struct simd *simd)
{
    struct text *texts = list_members(literals);
    add_filter(choices, FILTER_CHAIN, simd->cost.chain)->chain =
        chain_filter_build(texts, literal_count(literals), literals->caseless);
    free(texts);
}

static void add_anchor(struct filter_choices *choices, const struct filtered_literals *literals,
                       const struct syntax *syntax, const struct simd *simd)
{
    size_t count = literal_count(literals);
    struct text *texts = list_members(literals);
    struct anchor_filter anchor = {0};
    bool fits = anchor_filter_begin(&anchor, texts, count, literals->caseless, syntax);
    for (size_t lane = 0, first = 0; fits && lane < literals->lane_count;
         first += literals->lanes[lane++].members.count) {
        unsigned length = MIN(literals->lanes[lane].shortest, GRAM_MAX);
        fits = anchor_filter_add(&anchor, texts + first, literals->lanes[lane].members.count,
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
    size_t count = literal_count(literals);
    bool is_joint = literals->lane_count > 1;
    struct window window = window_of(literals);
    uint8_t offsets[MAX_BUCKET_PROBES] = {0, 1, 2, 3, 4, 5};
    if (!is_joint)
        rarest_offsets(&window, syntax, offsets);
    if (count == 1)
        add_probes(choices, literals, offsets, simd);
    if (count <= MOST_BUCKETED)
        add_buckets(choices, literals, offsets, simd);
    if (count > BUCKETS)
        add_window(choices, literals, window, syntax, simd);
    if (count > BUCKETS)
        add_anchor(choices, literals, syntax, simd);
    bool has_quick_filter = count <= BUCKETS && choices->items[0].cost < simd->cost.chain;
    if (!has_quick_filter && count <= MOST_CHAINED && literals->lanes[0].shortest >= CHAIN_GRAM)
        add_chain(choices, literals, simd);
    for (unsigned stride = 4; stride > !is_joint; stride /= 2)
        add_stride(choices, literals, stride, simd);
    for (unsigned stride = 4; stride > 0 && count > BUCKETS && simd->sieve; stride /= 2)
        add_sieve(choices, literals, stride, simd);
    struct gram_filter own = gram_filter_for(count, literals->lanes[0].shortest, literals->caseless);
    if (!is_joint)
        add_filter(choices, FILTER_LANE, gram_cost(&own, 1, 1, simd));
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

/* An unused filter's record fades, so that it gets another try: the worse it did, the later. */
double filter_choose(const struct filter_choices *choices, struct filter_tuning *tuning, size_t words)
{
    const float fading = 0.02F, forgetting = 0.999F;
    float *extra = tuning->extra_cost;
    if (words > 0) {
        float latest = (float)tuning->cycles / (float)words;
        extra[tuning->chosen] = latest > extra[tuning->chosen] ? (latest + extra[tuning->chosen]) / 2
                                                               : (latest + 3 * extra[tuning->chosen]) / 4;
    }
    double least = 1e30;
    tuning->cycles = 0;
    for (unsigned i = 0; i < choices->count; i++) {
        extra[i] = extra[i] > fading ? extra[i] * forgetting - fading : 0;
        if (choices->items[i].cost + extra[i] < least) {
            least = choices->items[i].cost + extra[i];
            tuning->chosen = i;
        }
    }
    return least;
}
