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

static enum verdict verify_literal_in_place(struct verifier *verifier, size_t position, uint32_t literal)
{
    if (verifier->compiled->literals.uses.items[literal].whole)
        return VERDICT_UNKNOWN;
    struct matcher *matcher = matcher_of_literal(verifier->cache, literal, false);
    return matcher->has_all_uses ? candidate_verify_in_place(verifier, matcher, position, matcher->before)
                                 : VERDICT_UNKNOWN;
}

/* The slave of the hierarchical engine: a piece's patterns are run together, once a line. */
static size_t literal_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct verifier *verifier = (struct verifier *)sink;
    const struct literal_pass *pass = &verifier->compiled->literals;
    enum verdict seen = verify_literal_in_place(verifier, position, literal);
    if (seen == VERDICT_NO_MATCH)
        return position;
    if (!candidate_enter_line(verifier, position))
        return after_line(verifier);
    if (seen == VERDICT_MATCH)
        return candidate_accept(verifier);
    bool has_whole = false, has_piece = false,
         is_repeat = verifier->asked && verifier->asked[literal] == verifier->line_number;
    uint32_t reach = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (use->whole && !has_whole && borders_agree(verifier, position, literal))
            return candidate_accept(verifier);
        has_whole |= use->whole;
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
        struct text folded = fold_line(&verifier->compiled->literals.folding, verifier->compiled->syntax,
                                       candidate_line(verifier), &verifier->folded);
        sink->hit = folded_hit;
        pfac_scan(verifier->compiled->literals.pfac, &verifier->tuning, folded.bytes, folded.length,
                  (struct span){0, folded.length}, sink);
        sink->hit = other_form_hit;
    }
    return after_line(verifier);
}

static void run_gated_literals(struct verifier *verifier, const struct literal_pass *pass)
{
    struct text text = verifier->text;
    for (size_t at = 0; at < text.length;) {
        struct span passed = gate_next(verifier->compiled, text, at);
        pfac_scan(pass->gate.ungated, &verifier->ungated_tuning, text.bytes, text.length,
                  (struct span){at, passed.start}, listen(verifier, ungated_hit));
        pfac_scan(pass->pfac, &verifier->tuning, text.bytes, text.length, passed,
                  listen(verifier, literal_hit));
        at = passed.end;
    }
}

bool verify_literal_pass(struct verifier *verifier, const struct literal_pass *pass, struct device *device,
                         struct error *error)
{
    struct text text = verifier->text;
    if (!device && pass->gate.ungated)
        run_gated_literals(verifier, pass);
    else if (!device)
        pfac_scan(pass->pfac, &verifier->tuning, text.bytes, text.length, (struct span){0, text.length},
                  listen(verifier, literal_hit));
    else if (!device->run(device, &pass->pfac->table, listen(verifier, literal_hit), error))
        return false;
    if (pass->other_forms && !verifier->is_ascii)
        pfac_scan(pass->other_forms, &verifier->form_tuning, text.bytes, text.length,
                  (struct span){0, text.length}, listen(verifier, other_form_hit));
    return true;
}
