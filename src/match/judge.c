#include "match/judging.h"

enum { GLANCE_SPACING = 16 };

struct judge *judge_create(struct workshop *workshop)
{
    struct judge *judge = allocate(1, sizeof *judge);
    judge->workshop = workshop;
    judge->enough = SIZE_MAX;
    judge->compiled = workshop->compiled;
    judge->terminator = (uint8_t)judge->compiled->syntax->terminator;
    judge->habits = allocate(judge->compiled->cpu.units.count, sizeof *judge->habits);
    return judge;
}

void judge_free(struct judge *judge)
{
    free(judge->marks.bits);
    free(judge->asked);
    free(judge->positions.items);
    free(judge->folded.items);
    free(judge->habits);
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

bool judge_enter_line(struct judge *judge, size_t position)
{
    if (position > judge->line.end || position < judge->latest_hit || judge->line.end == SIZE_MAX) {
        const uint8_t *end = rawmemchr(judge->text.bytes + position, judge->terminator);
        judge->line = (struct span){SIZE_MAX, (size_t)(end - judge->text.bytes)};
        next_line_number(judge);
    }
    judge->latest_hit = position;
    return judge->line.end < judge->marks.decided && !bit_test(judge->marks.bits, judge->line.end);
}

struct text judge_current_line(struct judge *judge)
{
    if (judge->line.start == SIZE_MAX) {
        const uint8_t *before = memrchr(judge->text.bytes, judge->terminator, judge->line.end);
        judge->line.start = before ? (size_t)(before - judge->text.bytes) + 1 : 0;
    }
    return (struct text){judge->text.bytes + judge->line.start, judge->line.end - judge->line.start};
}

size_t judge_mark_line(struct judge *judge)
{
    bit_set(judge->marks.bits, judge->line.end);
    judge->marks.is_sample = ++judge->marks.count >= judge->enough;
    return judge->marks.is_sample ? SIZE_MAX : after_line(judge);
}

bool judge_settle(struct judge *judge, struct matcher *matcher, size_t position, uint32_t reach)
{
    struct text line = judge_current_line(judge);
    size_t offset = position - judge->line.start;
    size_t from =
        offset > reach ? syntax_align(judge->compiled->syntax, line.bytes, line.length, offset - reach) : 0;
    enum outcome outcome = matcher_line(judge->workshop, matcher, line, from, NULL);
    if (outcome == MATCH)
        judge_mark_line(judge);
    if (outcome == MATCH_FAILED) {
        judge->marks.decided = judge->line.start;
        judge->first_failure = judge->workshop->error;
    }
    workshop_tidy(judge->workshop);
    return outcome != NO_MATCH;
}

enum glance judge_glance(struct judge *judge, struct matcher *matcher, size_t position, struct reach before)
{
    if (position - judge->latest_glance < GLANCE_SPACING)
        return CANNOT_TELL;
    judge->latest_glance = position;
    enum glance seen = matcher_glance(judge->workshop, matcher, judge->text, position, before);
    workshop_tidy(judge->workshop);
    return seen;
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
        (plan->literals && !judge_run_literals(judge, plan->literals, device, error)) ||
        !judge_run_units(judge, plan, device, error))
        return NULL;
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
