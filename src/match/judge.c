#include "match/judge.h"

#include "match/fold.h"
#include "match/gate.h"
#include "match/glance.h"

enum {
    RESTING_TEXTS = 16, /* how long a window that lets too much through is left unused */
    GLANCE_SPACING = 16,
    LINE_COST = 48, /* of confirming a line, in bytes of DFA, besides its length */
};

struct judge {
    struct sink sink;
    struct workshop *workshop;
    const struct compiled *compiled;
    struct pfac_tuning tuning, odd_tuning, stray_tuning;
    struct marks marks;
    struct error first_failure;
    uint8_t terminator;

    struct text text;
    size_t enough; /* marks */
    bool is_ascii;
    struct span line; /* around the latest hit, without its terminator; the start is SIZE_MAX until needed */
    size_t latest_hit, latest_glance;
    uint32_t line_number; /* counts the changes of `line` */
    uint32_t *asked;      /* by literal: the line_number at which its patterns were last run */
    const struct unit *unit;
    struct ids positions;
    struct bytes folded;
    size_t effort;   /* spent behind the current window */
    unsigned *rests; /* by unit of the CPU's plan */
};

struct judge *judge_create(struct workshop *workshop)
{
    struct judge *judge = allocate(1, sizeof *judge);
    judge->workshop = workshop;
    judge->enough = SIZE_MAX;
    judge->compiled = workshop->compiled;
    judge->terminator = (uint8_t)judge->compiled->syntax->terminator;
    judge->rests = allocate(judge->compiled->cpu.units.count, sizeof *judge->rests);
    return judge;
}

void judge_free(struct judge *judge)
{
    free(judge->marks.bits);
    free(judge->asked);
    free(judge->positions.items);
    free(judge->folded.items);
    free(judge->rests);
    free(judge);
}

static void next_line_number(struct judge *judge)
{
    if (++judge->line_number == 0) {
        free(judge->asked);
        judge->asked = NULL;
        judge->line_number = 1;
    }
}

/* Makes the line around `position` the current one. Returns whether it still needs deciding. */
static bool enter_line(struct judge *judge, size_t position)
{
    if (position > judge->line.end || position < judge->latest_hit || judge->line.end == SIZE_MAX) {
        const uint8_t *end = rawmemchr(judge->text.bytes + position, judge->terminator);
        judge->line = (struct span){SIZE_MAX, (size_t)(end - judge->text.bytes)};
        next_line_number(judge);
    }
    judge->latest_hit = position;
    return judge->line.end < judge->marks.decided && !bit_test(judge->marks.bits, judge->line.end);
}

static struct text current_line(struct judge *judge)
{
    if (judge->line.start == SIZE_MAX) {
        const uint8_t *before = memrchr(judge->text.bytes, judge->terminator, judge->line.end);
        judge->line.start = before ? (size_t)(before - judge->text.bytes) + 1 : 0;
    }
    return (struct text){judge->text.bytes + judge->line.start, judge->line.end - judge->line.start};
}

static size_t after_line(const struct judge *judge)
{
    return judge->line.end + 1;
}

static size_t mark_line(struct judge *judge)
{
    bit_set(judge->marks.bits, judge->line.end);
    judge->marks.is_sample = ++judge->marks.count >= judge->enough;
    return judge->marks.is_sample ? SIZE_MAX : after_line(judge);
}

/* Runs a matcher on the current line, given that its matches start at most `reach` before `position`.
 * Returns whether that is the end of the line's story. */
static bool settle(struct judge *judge, struct matcher *matcher, size_t position, uint32_t reach)
{
    struct text line = current_line(judge);
    size_t offset = position - judge->line.start;
    size_t from =
        offset > reach ? syntax_align(judge->compiled->syntax, line.bytes, line.length, offset - reach) : 0;
    enum outcome outcome = matcher_line(judge->workshop, matcher, line, from, NULL);
    if (outcome == MATCH)
        mark_line(judge);
    if (outcome == MATCH_FAILED) {
        judge->marks.decided = judge->line.start;
        judge->first_failure = judge->workshop->error;
    }
    workshop_tidy(judge->workshop);
    return outcome != NO_MATCH;
}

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
    struct text line = current_line(judge);
    size_t start = position - judge->line.start;
    return syntax_allows_span(
        syntax, line.bytes, line.length,
        (struct span){start, start + pfac_literal_length(judge->compiled->literals.pfac, literal)});
}

/* Most hits can be decided where they are, without finding their line. Glances are kept apart, so that
 * dense hits cannot make the same bytes be read many times. */
static enum glance glance(struct judge *judge, struct matcher *matcher, size_t position, struct reach before)
{
    if (position - judge->latest_glance < GLANCE_SPACING)
        return CANNOT_TELL;
    judge->latest_glance = position;
    enum glance seen = matcher_glance(judge->workshop, matcher, judge->text, position, before);
    workshop_tidy(judge->workshop);
    return seen;
}

static enum glance glance_at_literal(struct judge *judge, size_t position, uint32_t literal)
{
    if (judge->compiled->literals.uses.items[literal].whole)
        return CANNOT_TELL;
    struct matcher *matcher = matcher_of_literal(judge->workshop, literal, false);
    return matcher->has_all_uses ? glance(judge, matcher, position, matcher->before) : CANNOT_TELL;
}

/* The slave of the hierarchical engine: a piece's patterns are run together, once a line. */
static size_t literal_hit(struct sink *sink, size_t position, uint32_t literal)
{
    struct judge *judge = (struct judge *)sink;
    const struct literal_pass *pass = &judge->compiled->literals;
    enum glance seen = glance_at_literal(judge, position, literal);
    if (seen == SEES_NONE)
        return position;
    if (!enter_line(judge, position))
        return after_line(judge);
    if (seen == SEES_MATCH)
        return mark_line(judge);
    bool has_whole = false, has_piece = false,
         is_repeat = judge->asked && judge->asked[literal] == judge->line_number;
    uint32_t reach = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        const struct literal_use *use = &pass->uses.items[same];
        if (use->whole && !has_whole && borders_agree(judge, position, literal))
            return mark_line(judge);
        has_whole |= use->whole;
        has_piece |= !use->whole;
        reach = MAX(reach, use->before.most);
        if (is_repeat && pass->literal_patterns == 0)
            break;
    }
    if (has_piece && is_first_time_on_line(judge, literal) &&
        settle(judge, matcher_of_literal(judge->workshop, literal, false), position, reach))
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
        settle(judge, matcher_of_literal(judge->workshop, literal, true), judge->line.end, UNBOUNDED);
    return settled ? SIZE_MAX : position;
}

/* Caseless literals are stored in ASCII. A line with an odd letter is looked at again with ASCII in its
 * place, and whatever that finds is run on the line as it is. */
static size_t odd_letter_hit(struct sink *sink, size_t position, uint32_t letter)
{
    (void)letter;
    struct judge *judge = (struct judge *)sink;
    if (enter_line(judge, position)) {
        struct text folded = fold_odd_letters(judge->compiled->syntax, current_line(judge), &judge->folded);
        sink->hit = folded_hit;
        pfac_scan(judge->compiled->literals.pfac, &judge->tuning, folded.bytes, folded.length,
                  (struct span){0, folded.length}, sink);
        sink->hit = odd_letter_hit;
    }
    return after_line(judge);
}

static size_t automaton_hit(struct sink *sink, size_t position, uint32_t id)
{
    struct judge *judge = (struct judge *)sink;
    enum certainty certainty = id == HIT_UNDECIDED ? CANDIDATE : judge->unit->certainty;
    if (!enter_line(judge, position))
        return after_line(judge);
    if (certainty == CERTAIN_IN_ASCII &&
        (judge->is_ascii || is_ascii(current_line(judge).bytes, current_line(judge).length)))
        certainty = CERTAIN;
    if (certainty == CERTAIN)
        return mark_line(judge);
    settle(judge, matcher_of_unit(judge->workshop, judge->unit), position, UNBOUNDED);
    return after_line(judge);
}

static size_t line_to_run(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    return automaton_hit(sink, position, HIT_UNDECIDED);
}

static size_t window_hit(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    struct judge *judge = (struct judge *)sink;
    const struct pattern_window *window = &judge->unit->window;
    enum glance seen = window->is_exact ? SEES_MATCH
                                        : glance(judge, matcher_of_unit(judge->workshop, judge->unit),
                                                 position, window->before);
    if (seen == SEES_NONE) {
        judge->effort += LINE_COST;
        return position;
    }
    if (!enter_line(judge, position))
        return after_line(judge);
    if (seen == SEES_MATCH)
        return mark_line(judge);
    if (!settle(judge, matcher_of_unit(judge->workshop, judge->unit), position, window->before.most))
        judge->effort += LINE_COST + judge->line.end - position;
    return after_line(judge);
}

static size_t note_position(struct sink *sink, size_t position, uint32_t id)
{
    (void)id;
    ARRAY_PUSH(((struct judge *)sink)->positions, (uint32_t)position);
    return position;
}

static struct sink *listen(struct judge *judge, size_t (*hit)(struct sink *, size_t, uint32_t))
{
    judge->sink.hit = hit;
    judge->line.end = SIZE_MAX;
    judge->latest_glance = SIZE_MAX / 2;
    return &judge->sink;
}

static void run_lazy_dfa(struct judge *judge)
{
    struct matcher *matcher = matcher_of_unit(judge->workshop, judge->unit);
    struct span rest[LAZY_STREAMS] = {{0, judge->text.length}};
    judge->positions.count = 0;
    if (!matcher->srnfa.bytes.items) {
        lazy_dfa_scan(matcher_dfa(judge->workshop, matcher), judge->text.bytes, rest[0],
                      listen(judge, note_position), rest);
        if (matcher->dfa->thrashing)
            matcher_fall_back(judge->workshop, matcher);
    }
    for (size_t i = 0; i < judge->positions.count; i++)
        automaton_hit(listen(judge, automaton_hit), judge->positions.items[i], HIT_ACCEPTED);
    for (int i = 0; i < LAZY_STREAMS; i++)
        for (size_t at = rest[i].start; at < rest[i].end;)
            at = line_to_run(listen(judge, line_to_run), at, 0);
}

static void run_lazy_unit(struct judge *judge, unsigned *rest)
{
    if (!judge->unit->has_window || *rest > 0) {
        *rest -= *rest > 0;
        run_lazy_dfa(judge);
        return;
    }
    judge->effort = 0;
    run_window(judge->compiled->simd, &judge->unit->window.filter, judge->text.bytes,
               (struct span){0, judge->text.length}, listen(judge, window_hit));
    if (judge->effort > judge->text.length / 3)
        *rest = RESTING_TEXTS;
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

static bool run_literals(struct judge *judge, const struct literal_pass *pass, struct device *device,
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
    if (pass->odd_letters && !judge->is_ascii)
        pfac_scan(pass->odd_letters, &judge->odd_tuning, text.bytes, text.length,
                  (struct span){0, text.length}, listen(judge, odd_letter_hit));
    return true;
}

const struct marks *judge_lines(struct judge *judge, struct text text, bool is_ascii, struct device *device,
                                struct error *error)
{
    const struct plan *plan = device ? device->plan : &judge->compiled->cpu;
    marks_reset(&judge->marks, text.length);
    judge->text = judge->workshop->text = text;
    judge->workshop->text_number++;
    judge->is_ascii = is_ascii;
    if (text.length == 0)
        return &judge->marks;
    if ((device && !device->load(device, text, judge->terminator, error)) ||
        (plan->literals && !run_literals(judge, plan->literals, device, error)))
        return NULL;
    for (size_t i = 0; i < plan->units.count; i++) {
        const struct unit *unit = judge->unit = &plan->units.items[i];
        if (!unit->engine)
            run_lazy_unit(judge, &judge->rests[i]);
        else if (!device)
            run_table(unit->engine, &unit->table, text.bytes, (struct span){0, text.length},
                      listen(judge, automaton_hit));
        else if (!device->run(device, &unit->table, listen(judge, automaton_hit), error))
            return NULL;
    }
    if (judge->marks.decided < text.length)
        judge->workshop->error = judge->first_failure;
    return &judge->marks;
}

const struct marks *judge_sample(struct judge *judge, struct text text, bool is_ascii, size_t enough)
{
    judge->enough = enough;
    const struct marks *marks = judge_lines(judge, text, is_ascii, NULL, NULL);
    judge->enough = SIZE_MAX;
    return marks;
}
