/* The sink of lines, or under -o of the matches in them. It goes through the selected lines in order, numbers
 * them, and adds context. src/report/format/line.c formats each. */
#include "report/format/format.h"
#include "report/sink/sink.h"

enum { JOINED_BYTES = 8 << 10, GATHERED_BYTES = 64 << 10 };

/* One pass over one selection. */
struct pass {
    struct report *report;
    const struct selection *selection;
    const struct style *style;
    const struct compiled *compiled;
    struct text text;
    size_t done;        /* nothing before this is still to be printed */
    size_t numbered_to; /* the line that starts here is number `number` */
    uint64_t number;
    bool is_valid; /* all its text is known to be, or need not be */
    bool lists;    /* see struct line */
    struct bytes gathered;
};

static size_t line_end(const struct pass *pass, size_t start)
{
    return line_end_at(pass->compiled->syntax, pass->text, start);
}

static size_t line_start(const struct pass *pass, size_t end)
{
    return line_start_at(pass->compiled->syntax, pass->text, end);
}

static uint64_t number_of(struct pass *pass, size_t start)
{
    const uint8_t *from = pass->text.bytes + pass->numbered_to;
    if (shows_numbers(pass->style))
        pass->number +=
            pass->compiled->simd->count(from, start - pass->numbered_to,
                                        (uint8_t)pass->compiled->syntax->terminator) +
            (pass->style->has_records ? pass->compiled->simd->count(from, start - pass->numbered_to, '\n')
                                      : 0);
    pass->numbered_to = start;
    return pass->number;
}

static struct event_time time_of(const struct pass *pass, struct span line, bool is_selected)
{
    struct line_times *times = pass->selection->times;
    return pass->style->shows_times ? times->of(times, line, is_selected) : (struct event_time){0};
}

static bool can_go_on(const struct pass *pass)
{
    return !failed(pass->report->error) && printer_has_room(&pass->report->printer);
}

static void separate_groups(struct report *report, const struct line *line)
{
    struct listing *listing = report->listing;
    if (!listing->has_printed)
        report->opens_group = true;
    else if (line->offset != listing->printed_to)
        printer_group_separator(&report->printer);
    listing->has_printed = true;
    listing->printed_to = line->offset + line->text.length + 1;
}

static void print(struct pass *pass, const struct line *line)
{
    struct report *report = pass->report;
    if (pass->style->has_context)
        separate_groups(report, line);
    enum line_result result = print_line(&report->printer, report->spans, line);
    report->hid_lines |= result == LINE_HIDDEN;
    if (result == LINE_FAILED)
        *report->error = report->searcher->cache->error;
}

static void print_in_text(struct pass *pass, size_t start, size_t end, bool is_selected)
{
    const struct span span = {start, end};
    const struct selection *selection = pass->selection;
    const struct line *long_line = selection->long_line;
    struct line line = {.text = long_line ? long_line->text : text_in(pass->text, span),
                        .number = number_of(pass, span.start),
                        .offset = selection->offset + (span.start - selection->lines.start),
                        .time = time_of(pass, span, is_selected),
                        .is_selected = is_selected,
                        .matches = pass->style->invert ? bit_test(selection->found->marks.bits, span.end)
                                                       : is_selected,
                        .store = long_line ? long_line->store : NULL,
                        .is_valid = pass->is_valid,
                        .is_listed = pass->lists};
    print(pass, &line);
    pass->done = span.end + 1;
    if (!pass->style->has_records) {
        pass->numbered_to = pass->done;
        pass->number++;
    }
}

static void print_trailing_context(struct pass *pass, size_t end)
{
    for (uint64_t *left = &pass->report->listing->after_left;
         *left > 0 && pass->done < end && can_go_on(pass); --*left)
        print_in_text(pass, pass->done, line_end(pass, pass->done), false);
}

static void print_recent(struct pass *pass, uint64_t count)
{
    struct recent *recent = &pass->report->listing->recent;
    recent_keep_last(recent, count);
    while (recent_count(recent) > 0 && can_go_on(pass)) {
        struct line line = {.number = recent_oldest(recent).number,
                            .time = recent_oldest(recent).time,
                            .offset = pass->selection->offset - recent->bytes,
                            .matches = pass->style->invert};
        line.text = recent_take(recent);
        line.store = line.text.bytes ? NULL : pass->report->store;
        print(pass, &line);
    }
}

/* Goes back from `end` over the lines that leading context would take, and returns how many there are. */
static uint64_t step_back(const struct pass *pass, size_t end, size_t *start)
{
    uint64_t count = 0;
    for (*start = end; count < pass->style->before && pass->done < *start; count++)
        *start = line_start(pass, *start - 1);
    return count;
}

static void print_leading_context(struct pass *pass, size_t end)
{
    size_t start;
    print_recent(pass, pass->style->before - step_back(pass, end, &start));
    for (; start < end && can_go_on(pass); start = pass->done)
        print_in_text(pass, start, line_end(pass, start), false);
}

static void remember_recent(struct pass *pass)
{
    const struct selection *selection = pass->selection;
    struct recent *recent = &pass->report->listing->recent;
    size_t start;
    recent_keep_last(recent, pass->style->before - step_back(pass, selection->lines.end, &start));
    for (size_t end; start < selection->lines.end; start = end + 1) {
        end = line_end(pass, start);
        recent_add(recent,
                   selection->long_line ? selection->long_line->text
                                        : text_in(pass->text, (struct span){start, end}),
                   number_of(pass, start), time_of(pass, (struct span){start, end}, false),
                   (uint8_t)pass->compiled->syntax->terminator, pass->report->store != NULL);
    }
}

static void print_selected(struct pass *pass, struct span span)
{
    if (pass->style->has_context) {
        print_trailing_context(pass, span.start);
        print_leading_context(pass, span.start);
        pass->report->listing->after_left = pass->style->after;
    }
    if (can_go_on(pass))
        print_in_text(pass, span.start, span.end, true);
}

/* Prints a run of whole lines, in one copy if they need no more than that. */
static void print_run(struct pass *pass, struct span run, bool are_bare)
{
    if (are_bare) {
        printer_write(&pass->report->printer, pass->text.bytes + run.start, run.end - run.start);
        return;
    }
    for (size_t end; run.start < run.end && can_go_on(pass); run.start = end + 1) {
        end = line_end(pass, run.start);
        print_selected(pass, (struct span){run.start, end});
    }
}

static bool can_list(const struct pass *pass, bool is_ascii)
{
    const struct style *style = pass->style;
    return style->only_matching && !style->json && !style->format && !style->all_patterns && !style->invert &&
           !style->has_context && spans_can_list(pass->report->spans, is_ascii);
}

/* Under -o, starting on each line costs more than finding its matches, so many lines are taken as one. Where
 * most have a match they are taken as they stand. But a line that a condition has unmarked still has matches.
 */
static bool can_join(const struct pass *pass)
{
    return pass->lists && !pass->style->line_numbers && !pass->style->has_records &&
           !pass->report->has_conditions && marks_are_dense(&pass->selection->found->marks);
}

/* Otherwise the selected lines are copied together, if nothing is printed that depends on their places. */
static bool can_gather(const struct pass *pass)
{
    const struct style *style = pass->style;
    return can_list(pass, true) && !style->line_numbers && !style->byte_offsets && !style->has_records &&
           !pass->selection->long_line && pass->report->printer.elisions.count == 0;
}

/* Returns false if the lines have to be printed one by one after all. */
static bool print_gathered(struct pass *pass, struct span lines)
{
    struct text copy = gather_marked(&pass->selection->found->marks, pass->text, lines, &pass->gathered);
    bool is_plain = pass->lists || !pass->compiled->simd->survey(copy.bytes, copy.length, 0).has_high_byte;
    if (!is_plain && !(can_list(pass, false) && pass->compiled->simd->is_utf8(copy.bytes, copy.length)))
        return false;
    print(pass, &(struct line){.text = {copy.bytes, copy.length - 1},
                               .is_selected = true,
                               .matches = true,
                               .is_valid = true,
                               .is_listed = true});
    return true;
}

/* The whole lines of about `most` bytes from `line` on. */
static struct span lines_from(const struct pass *pass, struct span line, size_t most)
{
    return (struct span){
        line.start,
        line_start(pass, MAX(MIN(line.start + most, pass->selection->selected_end), line.end + 1))};
}

static void print_marked(struct pass *pass)
{
    const struct marks *marks = &pass->selection->found->marks;
    size_t end = marks->count > 0 ? pass->selection->selected_end : 0, gathered_to = 0;
    bool joins = can_join(pass), gathers = can_gather(pass);
    for (size_t at = pass->selection->lines.start, mark;
         can_go_on(pass) && (mark = bit_next(marks->bits, at, end)) < end; at = mark + 1) {
        struct span line = {line_start(pass, mark), mark};
        if (joins && spans_should_join_lines(pass->report->spans)) {
            mark = line.end = lines_from(pass, line, JOINED_BYTES).end - 1;
        } else if (gathers && mark >= gathered_to) {
            gathered_to = lines_from(pass, line, GATHERED_BYTES).end;
            if (print_gathered(pass, (struct span){line.start, gathered_to})) {
                mark = gathered_to - 1;
                continue;
            }
        }
        print_selected(pass, line);
    }
    free(pass->gathered.items);
}

static void print_unmarked(struct pass *pass)
{
    const struct marks *marks = &pass->selection->found->marks;
    size_t end = pass->selection->selected_end;
    bool are_bare = !pass->style->has_context && pass->is_valid && lines_are_bare(&pass->report->printer);
    for (size_t at = pass->selection->lines.start, mark; at < end && can_go_on(pass); at = mark + 1) {
        mark = marks->count > 0 ? bit_next(marks->bits, at, end) : end;
        print_run(pass, (struct span){at, mark < end ? line_start(pass, mark) : end}, are_bare);
    }
}

/* Where many lines are printed, one pass over all the text is cheaper than a look at each. */
static bool is_all_valid(const struct pass *pass)
{
    const struct selection *selection = pass->selection;
    struct text lines = text_in(pass->text, selection->lines);
    return !selection->long_line && (selection->window->is_ascii || !pass->style->hides_invalid_text ||
                                     ((pass->style->invert || marks_are_dense(&selection->found->marks)) &&
                                      pass->compiled->simd->is_utf8(lines.bytes, lines.length)));
}

static void match(struct report *report, const struct selection *selection)
{
    const struct style *style = report->printer.style;
    struct pass pass = {.report = report,
                        .selection = selection,
                        .style = style,
                        .compiled = report->searcher->cache->compiled,
                        .text = selection->window->text,
                        .done = selection->lines.start,
                        .numbered_to = selection->lines.start,
                        .number = selection->number};
    pass.is_valid = is_all_valid(&pass);
    pass.lists = pass.is_valid && can_list(&pass, selection->window->is_ascii);
    cache_set_text(report->searcher->cache, pass.text);
    (style->invert ? print_unmarked : print_marked)(&pass);
    if (style->has_context) {
        print_trailing_context(&pass, selection->lines.end);
        remember_recent(&pass);
    }
    cache_set_text(report->searcher->cache, (struct text){0});
}

const struct sink line_sink = {.need = NEED_SPANS, .match = match};
