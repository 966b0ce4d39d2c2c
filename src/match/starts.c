#include "match/starts.h"

#include "match/sample.h"

/* Lines that are asked about this near each other share a block. */
enum { NEAR = 1024 };

/* In nanoseconds, as in src/plan/group.c. */
#define BITSTREAM_FLOOR_A_STATE 2e-3
#define DFA_FLOOR 1.5
#define SETUP_A_STATE 500

/* Under --crlf spans are sought with the CR and without, and the DFA would know only one of those lines. */
static bool can_use_dfa(const struct syntax *syntax)
{
    return syntax_has_lines(syntax) && !syntax->crlf;
}

static void offer_strategies(struct cache *cache, struct span_tools *tools)
{
    double floor = BITSTREAM_FLOOR_A_STATE * tools->size, setup = SETUP_A_STATE * (double)tools->size + 2e4;
    bool has_dfa = can_use_dfa(cache->compiled->syntax);
    tools->chooser.seed = cache->compiled->choice_seed;
    if (has_dfa && floor > DFA_FLOOR)
        chooser_offer(&tools->chooser, BY_DFA, DFA_FLOOR, setup);
    chooser_offer(&tools->chooser, BY_BITSTREAMS, floor, setup);
    if (has_dfa && floor <= DFA_FLOOR)
        chooser_offer(&tools->chooser, BY_DFA, DFA_FLOOR, setup);
}

static bool cover_by_bitstreams(struct cache *cache, struct matcher *matcher, struct text text,
                                struct slice *slice)
{
    struct span_tools *tools = matcher->spans;
    if (!tools->backward) {
        tools->backward = bitstream_build(matcher_group(cache, matcher), FIND_STARTS);
        cache->memory += tools->backward ? 2 * KIB + tools->backward->table.capacity : 0;
        slice_restart(slice);
    }
    if (!tools->backward && can_use_dfa(cache->compiled->syntax))
        chooser_withdraw(&tools->chooser, BY_BITSTREAMS);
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
        end = (size_t)((const uint8_t *)rawmemchr(text.bytes + at, syntax->terminator) - text.bytes);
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
    cache->memory -= tools->starts.capacity * sizeof(uint64_t);
    ARRAY_RESERVE(tools->starts, bitmap_words(text.length));
    cache->memory += tools->starts.capacity * sizeof(uint64_t);
    memset(tools->starts.items, 0, bitmap_words(text.length) * sizeof(uint64_t));
    struct slice slice = slice_begin(&tools->chooser);
    while (sample_dfa(cache, matcher, &slice, text))
        slice = slice_begin(&tools->chooser);
    bool is_known = (slice.strategy == BY_BITSTREAMS && cover_by_bitstreams(cache, matcher, text, &slice)) ||
                    cover_by_dfa(cache, matcher, text);
    slice_end(&slice, text.length, false, 0);
    tools->covered = is_known ? text : (struct text){0};
    return is_known;
}

bool starts_are_cheap(const struct span_tools *tools)
{
    return tools->chooser.best == BY_BITSTREAMS;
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
