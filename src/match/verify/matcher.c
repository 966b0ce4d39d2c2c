/* Decides a line by a cascade: the order of literal pieces, then an automaton, then PCRE2 for just the
 * patterns that the automaton could only narrow down. */
#include "match/verify/matcher.h"

#include "match/verify/finder.h"

/* A line that needs folding can fail this wrongly; such lines get a second look without it. */
static bool passes_order_check(struct matcher *matcher, struct text line, size_t from)
{
    if (matcher->order.ends.count == 0 || matcher->order.is_exact || is_backing_off(&matcher->order_streak))
        return true;
    for (size_t i = 0; i < matcher->patterns.count; i++)
        if (order_holds(&matcher->order, i, line, from))
            return true;
    matcher->order_streak = 0;
    return false;
}

/* Returns whether that settled the question. In a line that is not ASCII, `.*` might meet an invalid byte. */
static bool ask_templates(const struct cache *cache, const struct matcher *matcher, struct text line,
                          size_t from, struct ids *matched, enum outcome *outcome)
{
    *outcome = NO_MATCH;
    for (size_t i = 0; i < matcher->patterns.count && (matched || *outcome == NO_MATCH); i++) {
        if (!order_holds(&matcher->order, i, line, from))
            continue;
        if (*outcome == NO_MATCH && cache->compiled->syntax->utf8 && !is_ascii(line.bytes, line.length))
            return false;
        *outcome = MATCH;
        if (matched)
            ARRAY_PUSH(*matched, matcher->patterns.items[i]);
    }
    return true;
}

static enum outcome confirm_in(struct cache *cache, struct matcher *matcher, struct text line)
{
    const struct compiled *compiled = cache->compiled;
    struct span span;
    if (span_tools(cache, matcher)->is_direct)
        return find_directly(compiled, matcher->patterns.items[0], line, (struct starts){0, line.length},
                             &span)
                   ? MATCH
                   : NO_MATCH;
    return matcher_pcre(cache, matcher,
                        &(struct pcre_search){.subject = line, .starts = {0, line.length}, .any_span = true});
}

/* Which lines reach PCRE2 depends on the strategy that ran, because the DFA and the bit streams each rule out
 * some that the other cannot. So a failure stands only if neither of them can decide the line. */
static enum outcome decide_without_pcre(struct cache *cache, struct matcher *matcher, struct text line)
{
    struct lazy_run run = lazy_dfa_begin(matcher_dfa(cache, matcher), line, 0, LAZY_SEARCH);
    if (lazy_dfa_next_match(matcher->dfa, &run, SIZE_MAX) != LAZY_MATCHED)
        return NO_MATCH;
    struct bitstream *bitstream = bitstream_build(cache_group(cache, matcher->patterns), FIND_LINES);
    struct bitstream_space space = {0}; /* the cache's may be in the middle of a block */
    struct bitstream_match match;
    enum outcome outcome = MATCH_FAILED;
    if (bitstream && line.bytes[line.length] == cache->compiled->syntax->terminator &&
        bitstream_begin(&space, bitstream, cache->compiled->simd, line.bytes,
                        (struct span){0, line.length + 1}, false))
        outcome = !bitstream_next(&space, &match) ? NO_MATCH : match.is_exact ? MATCH : MATCH_FAILED;
    bitstream_space_free(&space);
    bitstream_free(bitstream);
    return outcome;
}

static enum outcome confirm(struct cache *cache, struct matcher *matcher, struct text line)
{
    struct text bare = without_cr(cache->compiled->syntax, line);
    enum outcome outcome = confirm_in(cache, matcher, bare);
    if (outcome == NO_MATCH && bare.length < line.length)
        outcome = confirm_in(cache, matcher, line);
    return outcome == MATCH_FAILED ? decide_without_pcre(cache, matcher, line) : outcome;
}

/* Looks into the patterns that a run has just matched, each once a line. */
static enum outcome confirm_matches(struct cache *cache, struct matcher *matcher, const struct lazy_run *run,
                                    struct ids *matched)
{
    struct ids matches = lazy_dfa_matches(matcher->dfa, run);
    enum outcome best = NO_MATCH;
    for (size_t i = 0; i < matches.count; i++) {
        struct instruction match = matcher->program.code.items[matches.items[i]];
        if (!match.other && !matched)
            return MATCH;
        struct matcher *own = matcher_of_pattern(cache, match.value);
        if (own->last_question == cache->questions)
            continue;
        own->last_question = cache->questions;
        enum outcome outcome = match.other ? confirm(cache, own, run->line) : MATCH;
        if (outcome == MATCH && !matched)
            return outcome;
        if (outcome == MATCH)
            ARRAY_PUSH(*matched, match.value);
        best = MAX(best, outcome);
    }
    return best;
}

/* The segmented NFA reads the terminators around the line. Returns whether it settled the question. */
static bool ask_srnfa(struct cache *cache, struct matcher *matcher, struct text line, struct ids *matched,
                      enum outcome *outcome)
{
    const struct compiled *compiled = cache->compiled;
    if (!matcher->srnfa.bytes.items || *(line.bytes - 1) != compiled->syntax->terminator ||
        line.bytes[line.length] != compiled->syntax->terminator)
        return false;
    *outcome = srnfa_engine.find(matcher->srnfa.bytes.items, line.bytes, 0, line.length + 1) <= line.length
                   ? MATCH
                   : NO_MATCH;
    bool certain = matcher->srnfa_certainty == CERTAIN ||
                   (matcher->srnfa_certainty == CERTAIN_IN_ASCII && is_ascii(line.bytes, line.length));
    if (*outcome == NO_MATCH || (certain && !matched))
        return true;
    if (matcher->patterns.count > 1 || (!certain && matcher->program.certainty == CERTAIN))
        return false;
    if (!certain)
        *outcome = confirm(cache, matcher, line);
    if (*outcome == MATCH && matched)
        ARRAY_PUSH(*matched, matcher->patterns.items[0]);
    return true;
}

enum outcome matcher_line(struct cache *cache, struct matcher *matcher, struct text line, size_t from,
                          struct ids *matched)
{
    enum outcome best = NO_MATCH, outcome;
    if (matcher->order.is_exact && ask_templates(cache, matcher, line, from, matched, &outcome))
        return outcome;
    if (!passes_order_check(matcher, line, from))
        return NO_MATCH;
    if (ask_srnfa(cache, matcher, line, matched, &outcome))
        return outcome;
    struct lazy_dfa *dfa = matcher_dfa(cache, matcher);
    struct lazy_run run = lazy_dfa_begin(dfa, line, from, LAZY_SEARCH);
    cache->questions++;
    for (enum lazy_event event; (event = lazy_dfa_advance(dfa, &run, SIZE_MAX)) != LAZY_FINISHED;) {
        if (matcher_check_thrashing(cache, matcher) && best == NO_MATCH &&
            ask_srnfa(cache, matcher, line, matched, &outcome))
            return outcome;
        if (event != LAZY_MATCHED)
            continue;
        if (!matched && matcher->program.certainty == CERTAIN)
            return MATCH;
        outcome = confirm_matches(cache, matcher, &run, matched);
        if ((outcome == MATCH && !matched) || matcher->patterns.count == 1)
            return outcome;
        best = MAX(best, outcome);
    }
    return best;
}
