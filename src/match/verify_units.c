#include "match/verify_units.h"

enum { FEW_PATTERNS = 32 }; /* their bit streams are brief work in a trial, or beside much printing */

static size_t automaton_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct verifier *verifier = (struct verifier *)sink;
    const struct unit *unit = verifier->unit;
    bool is_telling = id != HIT_UNDECIDED && (!verifier->tallies || unit->patterns.count == 1);
    enum certainty certainty = is_telling ? unit->certainty : CANDIDATE;
    if (!candidate_enter_line(verifier, position))
        return after_line(verifier);
    if (certainty == CERTAIN_IN_ASCII &&
        (verifier->is_ascii || is_ascii(candidate_line(verifier).bytes, candidate_line(verifier).length)))
        certainty = CERTAIN;
    if (certainty == CERTAIN)
        candidate_accept(verifier, unit->patterns.items[0]);
    else
        candidate_verify_line(verifier, matcher_of_unit(verifier->cache, unit), position, UNBOUNDED);
    return after_line(verifier);
}

void verify_by_table(struct verifier *verifier)
{
    const struct unit *unit = verifier->unit;
    verifier->cache->bytes_read += verifier->lines.end - verifier->lines.start;
    run_table(unit->engine, &unit->table, verifier->text.bytes, verifier->lines,
              listen(verifier, automaton_hit));
}

static size_t pattern_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct verifier *verifier = (struct verifier *)sink;
    if (id >= HIT_PATTERN && candidate_enter_line(verifier, position))
        candidate_verify_line(verifier, matcher_of_pattern(verifier->cache, id - HIT_PATTERN), position,
                              UNBOUNDED);
    return position;
}

void verify_unit_hits(struct verifier *verifier, const struct findings *findings, uint32_t pass)
{
    replay_hits(findings, pass,
                listen(verifier, verifier->unit->engine == &bitstream_engine ? pattern_hit : automaton_hit));
}

static size_t note_position(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    ARRAY_PUSH(((struct verifier *)sink)->positions, (uint32_t)position);
    return position;
}

static void run_dfa(struct verifier *verifier, struct span lines)
{
    struct matcher *matcher = matcher_of_unit(verifier->cache, verifier->unit);
    struct span rest[LAZY_STREAMS] = {lines};
    verifier->positions.count = 0;
    if (!matcher->srnfa.bytes.items) {
        lazy_dfa_scan(matcher_dfa(verifier->cache, matcher), verifier->text.bytes, lines,
                      listen(verifier, note_position), rest);
        if (matcher->dfa->thrashing)
            matcher_fall_back(verifier->cache, matcher);
    }
    for (size_t i = 0; i < verifier->positions.count; i++)
        automaton_hit(listen(verifier, automaton_hit), verifier->positions.items[i], HIT_ACCEPTED);
    for (int i = 0; i < LAZY_STREAMS; i++)
        for (size_t at = rest[i].start; at < rest[i].end;)
            at = automaton_hit(listen(verifier, automaton_hit), at, HIT_UNDECIDED);
}

static struct lazy_dfa *dfa_of_unit(struct verifier *verifier)
{
    return matcher_dfa(verifier->cache, matcher_of_unit(verifier->cache, verifier->unit));
}

void verify_by_dfa(struct verifier *verifier)
{
    size_t rows = dfa_of_unit(verifier)->rows.count;
    if (rows == 0)
        slice_restart(&verifier->slice);
    run_dfa(verifier, verifier->lines);
    verifier->slice.has_learnt =
        dfa_of_unit(verifier)->rows.count > rows && dfa_of_unit(verifier)->flushes == 0;
}

/* `base` is where the match's bits begin, and a multiple of 64. */
static void take_match(struct verifier *verifier, const struct bitstream_match *match, size_t base,
                       size_t length)
{
    const struct simd *simd = verifier->compiled->simd;
    if (match->is_exact) {
        verifier->marks.count +=
            simd->merge_bits(verifier->marks.bits + base / 64, match->bits, bitmap_words(length));
        if (verifier->tallies)
            candidate_count(verifier, match->pattern, simd->count_bits(match->bits, bitmap_words(length)));
        return;
    }
    listen(verifier, NULL);
    for (size_t at = 0; (at = bit_next(match->bits, at, length)) < length; at++)
        if (candidate_enter_line(verifier, base + at))
            candidate_verify_line(verifier, matcher_of_pattern(verifier->cache, match->pattern), base + at,
                                  UNBOUNDED);
}

/* Once all of a block's lines are marked, the other patterns can add nothing. */
static void take_matches(struct verifier *verifier, size_t base, struct span block)
{
    size_t matches = 0, left = SIZE_MAX;
    for (struct bitstream_match match; left > 0 && bitstream_next(&verifier->space, &match);) {
        size_t marked = verifier->marks.count;
        take_match(verifier, &match, base, block.end - base);
        left =
            ++matches == 2 ? candidate_lines_left(verifier, block) : left - (verifier->marks.count - marked);
    }
}

/* A block is whole lines, and if they allow, short enough that its streams stay in the first-level cache. */
void verify_by_bitstreams(struct verifier *verifier, struct bitstream *bitstream)
{
    const uint8_t *text = verifier->text.bytes;
    const struct simd *simd = verifier->compiled->simd;
    size_t learnt = symbols_learnt(bitstream->symbols);
    if (verifier->unit->patterns.count <= FEW_PATTERNS &&
        (verifier->slice.chooser->best != BY_BITSTREAMS || verifier->cache->lists_densely))
        simd = simd->brief;
    for (size_t at = verifier->lines.start, end; at < verifier->lines.end; at = end) {
        size_t base = at - at % 64;
        end = MIN(base + BITSTREAM_BLOCK, verifier->lines.end);
        const uint8_t *last = memrchr(text + at, verifier->terminator, end - at);
        end =
            (size_t)((last ? last : (const uint8_t *)rawmemchr(text + end, verifier->terminator)) - text) + 1;
        if (!bitstream_begin(&verifier->space, bitstream, simd, text + base,
                             (struct span){at - base, end - base}, verifier->is_ascii)) {
            run_dfa(verifier, (struct span){at, end});
            continue;
        }
        take_matches(verifier, base, (struct span){at, end});
    }
    verifier->slice.has_learnt = symbols_learnt(bitstream->symbols) > learnt;
}
