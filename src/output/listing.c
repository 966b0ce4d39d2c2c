#include "output/listing.h"

enum { JOINED_BYTES = 8 << 10 };

/* One pass over one text. */
struct pass {
    struct lister *lister;
    struct listing *listing;
    const struct marked_lines *lines;
    const struct style *style;
    size_t done;        /* nothing before this is still to be printed */
    size_t numbered_to; /* the line that starts here is number `number` */
    uint64_t number;
};

static uint64_t offset_of(const struct pass *pass, size_t at)
{
    return pass->lines->offset + (at - pass->lines->start);
}

static size_t line_end(const struct pass *pass, size_t start)
{
    return (size_t)((const uint8_t *)rawmemchr(pass->lines->text + start, pass->lister->terminator) -
                    pass->lines->text);
}

/* The start of the line that ends at `end`, which is no earlier than `floor`. */
static size_t line_start(const struct pass *pass, size_t floor, size_t end)
{
    const uint8_t *before = memrchr(pass->lines->text + floor, pass->lister->terminator, end - floor);
    return before ? (size_t)(before - pass->lines->text) + 1 : floor;
}

static uint64_t number_of(struct pass *pass, size_t start)
{
    if (pass->style->line_numbers || pass->style->json)
        pass->number += pass->lister->simd->count(pass->lines->text + pass->numbered_to,
                                                  start - pass->numbered_to, pass->lister->terminator);
    pass->numbered_to = start;
    return pass->number;
}

static bool can_go_on(const struct pass *pass)
{
    return !pass->lister->failed && (!pass->lister->printer || printer_has_room(pass->lister->printer));
}

static void print(struct pass *pass, const struct line *line)
{
    struct lister *lister = pass->lister;
    struct listing *listing = pass->listing;
    if (pass->style->has_context && !listing->has_printed)
        lister->opens_group = true;
    else if (pass->style->has_context && line->offset != listing->printed_to)
        printer_group_separator(lister->printer);
    enum line_result result = print_line(lister->printer, lister->spans, line);
    lister->hid_lines |= result == LINE_HIDDEN;
    lister->failed |= result == LINE_FAILED;
    listing->has_printed = true;
    listing->printed_to = line->offset + line->text.length + 1;
}

static void print_in_text(struct pass *pass, struct span span, bool is_selected)
{
    struct line line = {{pass->lines->text + span.start, span.end - span.start},
                        number_of(pass, span.start),
                        offset_of(pass, span.start),
                        is_selected,
                        pass->style->invert ? bit_test(pass->lines->marks->bits, span.end) : is_selected,
                        NULL};
    print(pass, &line);
    pass->done = pass->numbered_to = span.end + 1;
    pass->number++;
}

static void print_trailing_context(struct pass *pass, size_t end)
{
    for (; pass->listing->after_left > 0 && pass->done < end && can_go_on(pass); pass->listing->after_left--)
        print_in_text(pass, (struct span){pass->done, line_end(pass, pass->done)}, false);
}

static void print_recent(struct pass *pass, uint64_t count)
{
    struct recent *recent = &pass->listing->recent;
    recent_keep_last(recent, count);
    while (recent_count(recent) > 0 && can_go_on(pass)) {
        struct line line = {.number = pass->lines->number - recent_count(recent),
                            .offset = pass->lines->offset - recent->bytes,
                            .matches = pass->style->invert};
        line.text = recent_take(recent);
        line.store = line.text.bytes ? NULL : pass->lister->store;
        print(pass, &line);
    }
}

/* Goes back from `end` over the lines that leading context would take, and returns how many there are. */
static uint64_t step_back(const struct pass *pass, size_t end, size_t *start)
{
    uint64_t count = 0;
    for (*start = end; count<pass->style->before && * start> pass->done; count++)
        *start = line_start(pass, pass->done, *start - 1);
    return count;
}

static void print_leading_context(struct pass *pass, size_t end)
{
    size_t start;
    uint64_t count = step_back(pass, end, &start);
    if (recent_count(&pass->listing->recent) > 0)
        print_recent(pass, pass->style->before - count);
    for (; start < end && can_go_on(pass); start = pass->done)
        print_in_text(pass, (struct span){start, line_end(pass, start)}, false);
}

static void remember_recent(struct pass *pass)
{
    struct recent *recent = &pass->listing->recent;
    size_t start;
    recent_keep_last(recent, pass->style->before - step_back(pass, pass->lines->end, &start));
    for (size_t end; start < pass->lines->end; start = end + 1) {
        end = line_end(pass, start);
        recent_add(recent, (struct text){pass->lines->text + start, end - start}, pass->lister->terminator,
                   pass->lister->store != NULL);
    }
}

static void tally_line(struct pass *pass, struct span span)
{
    struct lister *lister = pass->lister;
    const struct ids *patterns =
        spans_patterns(lister->spans, (struct text){pass->lines->text + span.start, span.end - span.start});
    lister->failed = !patterns;
    for (size_t i = 0; patterns && i < patterns->count; i++)
        ARRAY_PUSH(*lister->tally, (struct pattern_count){patterns->items[i], 1});
}

static void select_line(struct pass *pass, struct span span)
{
    struct lister *lister = pass->lister;
    lister->selected++;
    pass->listing->wanted--;
    pass->listing->selected_to = offset_of(pass, span.end + 1);
    if (lister->tally) {
        tally_line(pass, span);
    } else if (lister->printer) {
        print_trailing_context(pass, span.start);
        print_leading_context(pass, span.start);
        print_in_text(pass, span, true);
        pass->listing->after_left = pass->style->after;
    }
}

/* Selects a run of whole lines, in one copy if they need no more than that. */
static void select_lines(struct pass *pass, struct span run, bool are_bare)
{
    struct lister *lister = pass->lister;
    if (are_bare && run.start < run.end) {
        lister->selected +=
            lister->simd->count(pass->lines->text + run.start, run.end - run.start, lister->terminator);
        printer_write(lister->printer, pass->lines->text + run.start, run.end - run.start);
        return;
    }
    for (size_t end; run.start < run.end && pass->listing->wanted > 0 && can_go_on(pass);
         run.start = end + 1) {
        end = line_end(pass, run.start);
        select_line(pass, (struct span){run.start, end});
    }
}

static bool lines_stand_alone(const struct style *style, uint64_t wanted, bool is_ascii)
{
    return !style->has_context && wanted > INT64_MAX && (is_ascii || !style->hides_invalid_text);
}

/* Where -o has a match every few lines, starting on each line costs more than finding its matches. A line
 * that a condition has unmarked still has matches. */
static bool is_worth_joining(const struct pass *pass)
{
    const struct style *style = pass->style;
    return pass->lister->printer && style->only_matching && !style->invert && !style->line_numbers &&
           !style->json && !pass->lister->has_conditions &&
           lines_stand_alone(style, pass->listing->wanted, pass->lines->is_ascii) &&
           marks_are_dense(pass->lines->marks);
}

/* Prints the matches of a marked line and of those that soon follow it. Returns the end of the last. */
static size_t select_joined(struct pass *pass, struct span first)
{
    const struct marked_lines *lines = pass->lines;
    size_t limit = MIN(first.start + JOINED_BYTES, lines->end),
           end = line_start(pass, first.end, MAX(limit, first.end + 1));
    pass->lister->selected += marks_between(lines->marks, first.start, end);
    pass->listing->selected_to = offset_of(pass, end);
    print_in_text(pass, (struct span){first.start, end - 1}, true);
    return end - 1;
}

void list_lines(struct lister *lister, struct listing *listing, const struct marked_lines *lines)
{
    struct pass pass = {lister, listing, lines, lister->style, lines->start, lines->start, lines->number};

    bool are_bare = lister->printer && lines_stand_alone(pass.style, listing->wanted, lines->is_ascii) &&
                    lines_are_bare(lister->printer),
         joins = is_worth_joining(&pass);
    for (size_t at = lines->start; at < lines->end && listing->wanted > 0 && can_go_on(&pass);) {
        size_t mark = lines->marks->count > 0 ? bit_next(lines->marks->bits, at, lines->end) : lines->end;
        size_t start = mark < lines->end ? line_start(&pass, at, mark) : mark;
        if (pass.style->invert)
            select_lines(&pass, (struct span){at, start}, are_bare);
        else if (mark < lines->end && joins && spans_can_join_lines(lister->spans))
            mark = select_joined(&pass, (struct span){start, mark});
        else if (mark < lines->end)
            select_line(&pass, (struct span){start, mark});
        at = mark + 1;
    }
    if (lister->printer && pass.style->has_context) {
        print_trailing_context(&pass, lines->end);
        remember_recent(&pass);
    }
}

void list_stored_line(struct lister *lister, struct listing *listing, struct line line)
{
    struct pass pass = {lister, listing, &(struct marked_lines){.offset = line.offset, .number = line.number},
                        lister->style, .done = 0};
    line.is_selected = line.matches != pass.style->invert && listing->wanted > 0;
    if (line.is_selected) {
        lister->selected++;
        listing->wanted--;
        listing->selected_to = line.offset + line.text.length + 1;
    }
    if (!lister->printer)
        return;
    if (line.is_selected) {
        print_recent(&pass, pass.style->before);
        print(&pass, &line);
        listing->after_left = pass.style->after;
    } else if (listing->after_left > 0) {
        line.matches &= pass.style->invert;
        print(&pass, &line);
        listing->after_left--;
    } else {
        recent_add(&listing->recent, line.text, lister->terminator, true);
        recent_keep_last(&listing->recent, pass.style->before);
    }
}

void listing_free(struct listing *listing)
{
    recent_free(&listing->recent);
}
