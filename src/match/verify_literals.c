#include "match/verify_literals.h"

#include "match/gate.h"

static bool is_first_time_on_line(struct verifier *verifier, uint32_t literal)
{
    if (!verifier->asked)
        verifier->asked = allocate(verifier->compiled->literals.uses.count, sizeof *verifier->asked);
    bool first = verifier->asked[literal] != verifier->line_number;
    verifier->asked[literal] = verifier->line_number;
    return first;
}

static bool borders_agree(struct verifier *verifier, size_t position, uint32_t literal)
{
    const struct syntax *syntax = verifier->compiled->syntax;
    if (!syntax->whole_words && !syntax->whole_lines)
        return true;
    struct text line = candidate_line(verifier);
    size_t start = position - verifier->line.start;
    return syntax_allows_span(
        syntax, line.bytes, line.length,
        (struct span){start, start + pfac_literal_length(verifier->compiled->literals.pfac, literal)});
}

/* However far back a match of the piece at `position` may start, it cannot hold a byte that is not in its
 * alphabet. */
static struct reach reach_in_text(const struct matcher *matcher, const uint8_t *text, size_t position)
{
    enum { FEW = 4 };
    for (uint32_t back = 0; matcher->before.most > FEW && matcher->dfa && back <= FEW; back++)
        if (back == position || !byteset_has(&matcher->dfa->alphabet, text[position - back - 1]))
            return (struct reach){MIN(matcher->before.least, back), back};
    return matcher->before;
}

/* A tally has to know which pattern it was. */
static enum verdict verify_literal_in_place(struct verifier *verifier, size_t position, uint32_t literal)
{
    if (verifier->compiled->literals.uses.items[literal].whole)
        return VERDICT_UNKNOWN;
    struct matcher *matcher = matcher_of_literal(verifier->cache, literal, false);
    if (!matcher->has_all_uses)
        return VERDICT_UNKNOWN;
    bool is_telling = !verifier->tallies || matcher->patterns.count == 1;
    enum verdict seen = candidate_verify_in_place(verifier, matcher, position,
                                                  reach_in_text(matcher, verifier->text.bytes, position));
    return seen == VERDICT_MATCH && !is_telling ? VERDICT_UNKNOWN : seen;
}

static bool must_stop(struct verifier *verifier, size_t position)
{
    size_t built = verifier->cache->memory - verifier->known_memory;
    size_t kept = verifier->cache->has_overflowed ? 0 : built; /* what is built again is as dear as reading */
    bool is_over = slice_is_over_budget(&verifier->slice, position - verifier->lines.start,
                                        verifier->reading + built - kept, kept);
    verifier->known_memory = verifier->cache->memory;
    verifier->reading = 0;
    if (is_over)
        candidate_stop(verifier, position);
    return is_over;
}

/* The slave of the hierarchical engine: a piece's patterns are run together, once a line. */
static size_t literal_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct verifier *verifier = (struct verifier *)sink;
    const struct literal_pass *pass = &verifier->compiled->literals;
    if (verifier->may_stop && must_stop(verifier, position))
        return SIZE_MAX;
    enum verdict seen = verify_literal_in_place(verifier, position, literal);
    if (seen == VERDICT_NO_MATCH)
        return position;
    if (!candidate_enter_line(verifier, position))
        return after_line(verifier);
    if (seen == VERDICT_MATCH)
        return candidate_accept(verifier, pass->uses.items[literal].pattern) ? after_line(verifier)
                                                                             : position;
    bool has_piece = false, is_repeat = verifier->asked && verifier->asked[literal] == verifier->line_number;
    int agree = -1;
    uint32_t reach = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        agree = use->whole && agree < 0 ? borders_agree(verifier, position, literal) : agree;
        if (use->whole && agree && candidate_accept(verifier, use->pattern))
            return after_line(verifier);
        has_piece |= !use->whole;
        reach = MAX(reach, use->before.most);
        if (is_repeat && pass->literal_patterns == 0)
            break;
    }
    if (has_piece && is_first_time_on_line(verifier, literal) &&
        candidate_verify_line(verifier, matcher_of_literal(verifier->cache, literal, false), position, reach))
        return after_line(verifier);
    return position;
}

static size_t ungated_hit(struct sink *sink, size_t position, uint32_t ungated)
{
    return literal_hit(sink, position,
                       ((struct verifier *)sink)->compiled->literals.gate.literal_of_ungated[ungated]);
}

static size_t folded_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct verifier *verifier = (struct verifier *)sink;
    bool settled = is_first_time_on_line(verifier, literal) &&
                   candidate_verify_line(verifier, matcher_of_literal(verifier->cache, literal, true),
                                         verifier->line.end, UNBOUNDED);
    return settled ? SIZE_MAX : position;
}

/* Whatever is found in the folded line is run on the line as it is. */
static size_t other_form_hit(struct sink *sink, size_t position, uint32_t letter)
{
    (void)letter;
    struct verifier *verifier = (struct verifier *)sink;
    if (candidate_enter_line(verifier, position)) {
        candidate_forget_asked(verifier);
        struct text folded = fold_line(&verifier->compiled->literals.folding, verifier->compiled->syntax,
                                       candidate_line(verifier), &verifier->folded);
        sink->hit = folded_hit;
        pfac_scan(verifier->compiled->literals.pfac, &verifier->tuning, folded.bytes, folded.length,
                  (struct span){0, folded.length}, sink);
        sink->hit = other_form_hit;
    }
    return after_line(verifier);
}

static void scan_other_forms(struct verifier *verifier, struct span lines, struct sink *sink)
{
    const struct pfac *other_forms = verifier->compiled->literals.other_forms;
    if (!other_forms || verifier->is_ascii)
        return;
    verifier->cache->bytes_read += lines.end - lines.start;
    pfac_scan(other_forms, &verifier->form_tuning, verifier->text.bytes, verifier->text.length, lines, sink);
}

static void scan_literals(struct verifier *verifier, struct span lines)
{
    const struct literal_pass *pass = &verifier->compiled->literals;
    struct text text = {verifier->text.bytes, lines.end};
    for (size_t at = lines.start; at < MIN(lines.end, verifier->lines.end);) {
        struct span passed = pass->gate.ungated ? gate_next(verifier->compiled, text, at) : lines;
        if (at < passed.start)
            pfac_scan(pass->gate.ungated, &verifier->ungated_tuning, text.bytes, text.length,
                      (struct span){at, passed.start}, listen(verifier, ungated_hit));
        if (passed.start < verifier->lines.end)
            pfac_scan(pass->pfac, &verifier->tuning, text.bytes, text.length, passed,
                      listen(verifier, literal_hit));
        at = passed.end;
    }
}

static size_t note_line(struct sink *sink, size_t position, uint32_t letter)
{
    (void)letter;
    struct verifier *verifier = (struct verifier *)sink;
    candidate_enter_line(verifier, position);
    ARRAY_PUSH(verifier->positions, (uint32_t)verifier->line.end);
    return after_line(verifier);
}

/* A tally must finish with each line before it goes on to the next. */
static void tally_by_literals(struct verifier *verifier)
{
    size_t at = verifier->lines.start;
    verifier->positions.count = 0;
    scan_other_forms(verifier, verifier->lines, listen(verifier, note_line));
    for (size_t i = 0; i < verifier->positions.count && at < verifier->lines.end; i++) {
        size_t end = verifier->positions.items[i];
        scan_literals(verifier, (struct span){at, end + 1});
        at = end + 1;
        if (at <= verifier->lines.end)
            other_form_hit(&verifier->sink, end, 0);
    }
    scan_literals(verifier, (struct span){at, verifier->lines.end});
}

void verify_by_literals(struct verifier *verifier)
{
    verifier->known_memory = verifier->cache->memory;
    if (verifier->tallies) {
        tally_by_literals(verifier);
        return;
    }
    scan_literals(verifier, verifier->lines);
    scan_other_forms(verifier, verifier->lines, listen(verifier, other_form_hit));
}

void verify_literal_hits(struct verifier *verifier, const struct findings *findings)
{
    replay_hits(findings, 0, listen(verifier, literal_hit));
    scan_other_forms(verifier, verifier->lines, listen(verifier, other_form_hit));
}
