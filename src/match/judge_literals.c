/* Runs the literal pass, and decides the lines of its hits. */
#include "match/gate.h"
#include "match/judging.h"

static bool is_first_time_on_line(struct judge *judge, uint32_t literal)
{
    if (!judge->asked)
        judge->asked = allocate(judge->compiled->literals.uses.count, sizeof *judge->asked);
    bool first = judge->asked[literal] != judge->line_number;
    judge->asked[literal] = judge->line_number;
    return first;
}

static bool borders_agree(struct judge *judge, size_t position, uint32_t literal)
{
    const struct syntax *syntax = judge->compiled->syntax;
    if (!syntax->whole_words && !syntax->whole_lines)
        return true;
    struct text line = judge_current_line(judge);
    size_t start = position - judge->line.start;
    return syntax_allows_span(
        syntax, line.bytes, line.length,
        (struct span){start, start + pfac_literal_length(judge->compiled->literals.pfac, literal)});
}

static enum glance glance_at_literal(struct judge *judge, size_t position, uint32_t literal)
{
    if (judge->compiled->literals.uses.items[literal].whole)
        return CANNOT_TELL;
    struct matcher *matcher = matcher_of_literal(judge->workshop, literal, false);
    return matcher->has_all_uses ? judge_glance(judge, matcher, position, matcher->before) : CANNOT_TELL;
}

/* The slave of the hierarchical engine: a piece's patterns are run together, once a line. */
static size_t literal_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct judge *judge = (struct judge *)sink;
    const struct literal_pass *pass = &judge->compiled->literals;
    enum glance seen = glance_at_literal(judge, position, literal);
    if (seen == SEES_NONE)
        return position;
    if (!judge_enter_line(judge, position))
        return after_line(judge);
    if (seen == SEES_MATCH)
        return judge_mark_line(judge);
    bool has_whole = false, has_piece = false,
         is_repeat = judge->asked && judge->asked[literal] == judge->line_number;
    uint32_t reach = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (use->whole && !has_whole && borders_agree(judge, position, literal))
            return judge_mark_line(judge);
        has_whole |= use->whole;
        has_piece |= !use->whole;
        reach = MAX(reach, use->before.most);
        if (is_repeat && pass->literal_patterns == 0)
            break;
    }
    if (has_piece && is_first_time_on_line(judge, literal) &&
        judge_settle(judge, matcher_of_literal(judge->workshop, literal, false), position, reach))
        return after_line(judge);
    return position;
}

static size_t stray_hit(struct sink *sink, size_t position, uint32_t stray)
{
    return literal_hit(sink, position,
                       ((struct judge *)sink)->compiled->literals.gate.literal_of_stray[stray]);
}

static size_t folded_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct judge *judge = (struct judge *)sink;
    bool settled =
        is_first_time_on_line(judge, literal) &&
        judge_settle(judge, matcher_of_literal(judge->workshop, literal, true), judge->line.end, UNBOUNDED);
    return settled ? SIZE_MAX : position;
}

/* Whatever is found in the folded line is run on the line as it is. */
static size_t other_form_hit(struct sink *sink, size_t position, uint32_t letter)
{
    (void)letter;
    struct judge *judge = (struct judge *)sink;
    if (judge_enter_line(judge, position)) {
        struct text folded = fold_line(&judge->compiled->literals.folding, judge->compiled->syntax,
                                       judge_current_line(judge), &judge->folded);
        sink->hit = folded_hit;
        pfac_scan(judge->compiled->literals.pfac, &judge->tuning, folded.bytes, folded.length,
                  (struct span){0, folded.length}, sink);
        sink->hit = other_form_hit;
    }
    return after_line(judge);
}

static void run_gated_literals(struct judge *judge, const struct literal_pass *pass)
{
    struct text text = judge->text;
    for (size_t at = 0; at < text.length;) {
        struct span passed = gate_next(judge->compiled, text, at);
        pfac_scan(pass->gate.strays, &judge->stray_tuning, text.bytes, text.length,
                  (struct span){at, passed.start}, listen(judge, stray_hit));
        pfac_scan(pass->pfac, &judge->tuning, text.bytes, text.length, passed, listen(judge, literal_hit));
        at = passed.end;
    }
}

bool judge_run_literals(struct judge *judge, const struct literal_pass *pass, struct device *device,
                        struct error *error)
{
    struct text text = judge->text;
    if (!device && pass->gate.strays)
        run_gated_literals(judge, pass);
    else if (!device)
        pfac_scan(pass->pfac, &judge->tuning, text.bytes, text.length, (struct span){0, text.length},
                  listen(judge, literal_hit));
    else if (!device->run(device, &pass->pfac->table, listen(judge, literal_hit), error))
        return false;
    if (pass->other_forms && !judge->is_ascii)
        pfac_scan(pass->other_forms, &judge->form_tuning, text.bytes, text.length,
                  (struct span){0, text.length}, listen(judge, other_form_hit));
    return true;
}
