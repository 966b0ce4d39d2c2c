/* The strategy of bit streams, a block at a time. In lines they run forward and give the ends of the lines
 * that match. In raw bytes they run backward and give the places where matches may start. */
#include "match/strategy/strategy.h"

enum { FEW_PATTERNS = 32 }; /* their bit streams are brief work in a trial, or beside much printing */

struct bitstream_scan {
    const struct unit *unit;
    struct bitstream *bitstream;
    bool is_shared;
};

/* The bytes that are run together: from `base`, of which `within` count. They answer for the starts up to
 * `end`. */
struct block_of_text {
    size_t base, end;
    struct span within;
};

/* Whole lines, and if they allow, few enough that their streams stay in the first-level cache. */
static struct block_of_text block_of_lines(const struct collector *collector, size_t at)
{
    const struct syntax *syntax = collector->cache->compiled->syntax;
    struct text text = collector->window.text;
    size_t base = at - at % 64, end = MIN(base + BITSTREAM_BLOCK, collector->part.end);
    const uint8_t *last = memrchr(text.bytes + at, syntax->terminator, end - at);
    end = (last ? (size_t)(last - text.bytes) : line_end_at(syntax, text, end)) + 1;
    return (struct block_of_text){base, end, {at - base, end - base}};
}

static struct block_of_text block_of_bytes(const struct collector *collector, size_t at)
{
    size_t length = MIN(BITSTREAM_BLOCK - BITSTREAM_REACH - 1, collector->part.end - at);
    return (struct block_of_text){
        at, at + length, {0, MIN(length + BITSTREAM_REACH, collector->window.text.length - at) + 1}};
}

static const struct simd *simd_for(const struct bitstream_scan *own, const struct collector *collector)
{
    const struct simd *simd = collector->cache->compiled->simd;
    bool is_aside = collector->slice.chooser->best != COST_FIXED || collector->is_beside_text;
    return own->unit->patterns.count <= FEW_PATTERNS && is_aside ? simd->brief : simd;
}

/* Once all of a block's lines are marked, the other patterns can add nothing. */
static void take_matches(struct collector *collector, size_t base, struct span starts)
{
    size_t fruitful = 0;
    for (struct bitstream_match match; bitstream_next(&collector->cache->space, &match);)
        if (collector->bits(collector, &match, base, starts.end - base) && ++fruitful > 1 &&
            collector->is_settled(collector, starts))
            return;
}

static void scan(void *state, struct collector *collector)
{
    struct bitstream_scan *own = state;
    size_t learnt = symbols_learnt(own->bitstream->symbols);
    bool has_lines = syntax_has_lines(collector->cache->compiled->syntax);
    for (struct span starts = {0, collector->part.start};
         starts.end < MIN(collector->part.end, collector->horizon);) {
        struct block_of_text block = (has_lines ? block_of_lines : block_of_bytes)(collector, starts.end);
        starts = (struct span){starts.end, block.end};
        if (bitstream_begin(&collector->cache->space, own->bitstream, simd_for(own, collector),
                            collector->window.text.bytes + block.base, block.within,
                            collector->window.is_ascii))
            take_matches(collector, block.base, starts);
        else
            scan_by_dfa(collector, own->unit, starts);
    }
    collector->slice.has_learnt = symbols_learnt(own->bitstream->symbols) > learnt;
}

static void sample(void *state, struct collector *collector, struct text text)
{
    struct bitstream_scan *own = state;
    struct bitstream_space *space = &collector->cache->space;
    bool runs = bitstream_begin(space, own->bitstream, simd_for(own, collector), text.bytes,
                                (struct span){0, text.length}, collector->window.is_ascii);
    for (struct bitstream_match match; runs;)
        runs = bitstream_next(space, &match);
}

static void *build(struct cache *cache, const struct unit *unit, struct shared_state *shared)
{
    struct bitstream_scan own = {unit, NULL, false};
    own.bitstream = shared_state_bitstream(
        shared, cache_group(cache, unit->patterns),
        syntax_has_lines(cache->compiled->syntax) ? FIND_LINES : FIND_STARTS_NEARBY, &own.is_shared);
    return own.bitstream ? memcpy(allocate(1, sizeof own), &own, sizeof own) : NULL;
}

static void release(void *state)
{
    struct bitstream_scan *own = state;
    bitstream_free(own->is_shared ? NULL : own->bitstream);
    free(state);
}

const struct strategy bitstream_strategy = {
    .name = "bitstream", .kind = COST_FIXED, .build = build, .scan = scan, .sample = sample, .free = release};
