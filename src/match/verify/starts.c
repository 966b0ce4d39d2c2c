#include "match/verify/starts.h"

/* Lines that are asked about this near each other share a block. */
enum { NEAR = 1024 };

/* Under --crlf spans are sought with the CR and without, and the DFA would know only one of those lines. */
static bool can_use_dfa(const struct syntax *syntax)
{
    return syntax_has_lines(syntax) && !syntax->crlf;
}

static void offer_strategies(struct cache *cache, struct span_tools *tools)
{
    double floor = STARTS_FLOOR_A_STATE * tools->size,
           setup = STARTS_SETUP_A_STATE * (double)tools->size + SETUP;
    bool has_dfa = can_use_dfa(cache->compiled->syntax);
    tools->chooser = chooser_create(&cache->clock);
    if (has_dfa && floor > STARTS_DFA_FLOOR)
        chooser_offer(&tools->chooser, COST_LEARNT, STARTS_DFA_FLOOR, setup);
    chooser_offer(&tools->chooser, COST_FIXED, floor, setup);
    if (has_dfa && floor <= STARTS_DFA_FLOOR)
        chooser_offer(&tools->chooser, COST_LEARNT, STARTS_DFA_FLOOR, setup);
}

static bool cover_by_bitstreams(struct cache *cache, struct matcher *matcher, struct text text,
                                struct slice *slice)
{
    struct span_tools *tools = matcher->spans;
    if (!tools->backward) {
        tools->backward = bitstream_build(cache_group(cache, matcher->patterns), FIND_STARTS);
        slice_restart(slice, clock_read(&cache->clock));
    }
    if (!tools->backward && can_use_dfa(cache->compiled->syntax))
        chooser_withdraw(&tools->chooser, COST_FIXED);
    if (!tools->backward || !bitstream_begin(&cache->space, tools->backward, cache->compiled->simd->brief,
                                             text.bytes, (struct span){0, text.length}, false))
        return false;
    struct bitstream_match match;
    if (bitstream_next(&cache->space, &match))
        memcpy(tools->starts.items, match.bits, bitmap_words(text.length) * sizeof(uint64_t));
    return true;
}

static bool cover_by_dfa(struct cache *cache, struct matcher *matcher, struct text text)
{
    const struct syntax *syntax = cache->compiled->syntax;
    if (!can_use_dfa(syntax))
        return false;
    for (size_t at = 0, end; at < text.length; at = end + 1) {
        end = line_end_at(syntax, text, at);
        lazy_dfa_mark_starts(matcher_dfa(cache, matcher), (struct text){text.bytes + at, end - at},
                             matcher->spans->starts.items, at);
    }
    return true;
}

/* Returns false if that could not be done. */
static bool cover(struct cache *cache, struct matcher *matcher, struct text text)
{
    struct span_tools *tools = matcher->spans;
    if (!tools->starts.items)
        offer_strategies(cache, tools);
    ARRAY_RESERVE(tools->starts, bitmap_words(text.length));
    memset(tools->starts.items, 0, bitmap_words(text.length) * sizeof(uint64_t));
    struct slice slice = slice_begin(&tools->chooser, clock_read(&cache->clock));
    for (struct text sample;
         slice.kind == COST_LEARNT &&
         (sample = slice_sample(&slice, text, cache->compiled->syntax->terminator)).bytes;) {
        slice.has_learnt = lazy_dfa_sample(matcher_dfa(cache, matcher), sample);
        slice_end(&slice, sample.length, clock_read(&cache->clock));
        slice = slice_begin(&tools->chooser, clock_read(&cache->clock));
    }
    bool is_known = (slice.kind == COST_FIXED && cover_by_bitstreams(cache, matcher, text, &slice)) ||
                    cover_by_dfa(cache, matcher, text);
    slice_end(&slice, text.length, clock_read(&cache->clock));
    tools->covered = is_known ? text : (struct text){0};
    return is_known;
}

bool starts_are_cheap(const struct span_tools *tools)
{
    return tools->chooser.best == COST_FIXED;
}

struct start_bits starts_in_line(struct cache *cache, struct matcher *matcher, struct text line)
{
    struct span_tools *tools = matcher->spans;
    size_t in_text = (uintptr_t)line.bytes - (uintptr_t)cache->text.bytes,
           offset = (uintptr_t)line.bytes - (uintptr_t)tools->covered.bytes;
    bool is_same_text = in_text < cache->text.length && tools->text_number == cache->text_number;
    if (is_same_text && offset < tools->covered.length && line.length < tools->covered.length - offset)
        return (struct start_bits){tools->starts.items, offset};
    size_t length = line.length;
    if (is_same_text && offset < tools->covered.length + (starts_are_cheap(tools) ? NEAR : 1))
        length = MAX(length,
                     MIN(MIN(2 * tools->covered.length, BITSTREAM_BLOCK), cache->text.length - in_text - 1));
    const uint8_t *end = rawmemchr(line.bytes + length, cache->compiled->syntax->terminator);
    tools->text_number = in_text < cache->text.length ? cache->text_number : 0;
    return (struct start_bits){
        cover(cache, matcher, (struct text){line.bytes, (size_t)(end - line.bytes) + 1}) ? tools->starts.items
                                                                                         : NULL,
        0};
}

struct start_bits starts_in_part(struct cache *cache, struct matcher *matcher, const uint8_t *bytes,
                                 struct span part)
{
    bool is_known = cover(cache, matcher, (struct text){bytes + part.start, part.end - part.start + 1});
    return (struct start_bits){is_known ? matcher->spans->starts.items : NULL, -part.start};
}
