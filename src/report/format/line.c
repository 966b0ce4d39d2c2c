#include "report/format/line.h"

#include "report/format/excerpt.h"
#include "report/format/format.h"
#include "report/format/line_json.h"

static void write_span(struct printing *printing, struct span span)
{
    if (!printing->line->store) {
        printer_write_input(printing->printer, text_in(printing->line->text, span),
                            printing->line->offset + span.start);
        return;
    }
    for (struct text part; span.start < span.end && printer_has_room(printing->printer) &&
                           (part = read_part(printing, span)).length > 0;
         span.start += part.length)
        printer_write(printing->printer, part.bytes, part.length);
}

static void write_colored(struct printing *printing, enum color_use use, struct span span)
{
    struct printer *printer = printing->printer;
    color_start(&printer->style->colors, use, printer->out);
    write_span(printing, span);
    color_end(&printer->style->colors, use, printer->out);
}

static void write_elision(struct printing *printing, struct span elision, bool precedes_match)
{
    struct span cut = find_cut(printing, elision, precedes_match);
    write_span(printing, (struct span){elision.start, cut.start});
    if (cut.start < cut.end) {
        bytes_append_string(printing->printer->out, CUT_MARK);
        write_span(printing, (struct span){cut.end, elision.end});
    }
}

static bool is_hidden(struct printing *printing, struct span span)
{
    const struct line *line = printing->line;
    if (!printing->printer->style->hides_invalid_text)
        return false;
    return line->is_valid ? utf8_is_continuation(line->text.bytes[span.start]) ||
                                utf8_is_continuation(line->text.bytes[span.end])
                          : !is_valid_utf8(printing, span);
}

static void write_prefix(struct printer *printer, const struct line *line, struct match match)
{
    const struct style *style = printer->style;
    char separator = line->is_selected ? ':' : '-';
    printer_name(printer, separator);
    if (style->line_numbers)
        printer_number(printer, COLOR_LINE_NUMBER, line->number, separator);
    if (style->byte_offsets)
        printer_number(printer, COLOR_BYTE_OFFSET, printer_offset(printer, line->offset + match.span.start),
                       separator);
    if (match.pattern != NO_ID && style->show_pattern)
        printer_pattern(printer, match.pattern, separator);
    if (style->initial_tab && (printer->label->is_shown || style->line_numbers || style->byte_offsets) &&
        match.span.end > match.span.start)
        bytes_put(printer->out, '\t');
}

static enum color_use match_color(const struct line *line)
{
    return line->is_selected ? COLOR_SELECTED_MATCH : COLOR_CONTEXT_MATCH;
}

/* The line, or under --around the part of it that is near the match. */
static struct span span_around(struct printing *printing, struct span match)
{
    size_t length = printing->line->text.length;
    struct span before = find_cut(printing, (struct span){0, match.start}, true),
                after = find_cut(printing, (struct span){match.end, length}, false);
    return (struct span){before.start < before.end ? before.end : 0, after.start};
}

/* No line is in a store under --format. Returns false if PCRE2 gave up on the groups. */
static bool print_formatted(struct printing *printing, struct match match)
{
    const struct match_format *format = printing->printer->style->format;
    const struct line *line = printing->line;
    struct format_values values = {.match = match,
                                   .text = line->text,
                                   .offset = line->offset,
                                   .line = line->number,
                                   .time = line->time,
                                   .groups.count = 0};
    if (format_has_groups(format) && match.span.end > match.span.start &&
        spans_groups(printing->spans, match, without_cr(printing->spans->cache->compiled->syntax, line->text),
                     &printing->valid, &values.groups) == MATCH_FAILED)
        return !(printing->failed = true);
    if (format_has(format, FIELD_TEXT))
        values.excerpt = span_around(printing, match.span);
    format_write(printing->printer, &values);
    return true;
}

/* Most matches are short, and the text has a margin, so one wide copy does for those. */
static void write_bare_match(struct printer *printer, struct text match)
{
    enum { SHORT = 32 };
    if (match.length >= SHORT) {
        printer_write(printer, match.bytes, match.length);
        bytes_put(printer->out, printer->terminator);
        return;
    }
    uint8_t *room = memcpy(bytes_room(printer->out, SHORT), match.bytes, SHORT);
    room[match.length] = printer->terminator;
    printer->out->count += match.length + 1;
}

static bool has_prefix(const struct printer *printer)
{
    const struct style *style = printer->style;
    return printer->label->is_shown || style->line_numbers || style->byte_offsets || style->show_pattern;
}

static void print_match(struct printing *printing, struct match match)
{
    write_prefix(printing->printer, printing->line, match);
    write_colored(printing, match_color(printing->line), match.span);
    bytes_put(printing->printer->out, printing->printer->terminator);
}

/* The line is valid text. If patterns are shown, there is only one. */
static void print_listed_matches(struct printing *printing)
{
    struct printer *printer = printing->printer;
    bool are_bare = !has_prefix(printer) && printer->elisions.count == 0 &&
                    printer->style->colors.codes[COLOR_SELECTED_MATCH].length == 0;
    struct span listed[64];
    begin_line_matches(printing);
    for (size_t count = COUNT_OF(listed); count == COUNT_OF(listed) && printer_has_room(printer);) {
        count = spans_list(printing->spans, listed, COUNT_OF(listed));
        for (size_t i = 0; i < count; i++)
            if (are_bare)
                write_bare_match(printer, text_in(printing->line->text, listed[i]));
            else
                print_match(printing, (struct match){listed[i], 0});
    }
}

/* The pattern of the line's first match, which may be an empty one; NO_ID if matching failed, or if it is
 * context that -v left out only for its time. */
static uint32_t first_pattern(struct printing *printing)
{
    struct line_store *store = printing->line->store;
    struct match match;
    begin_line_matches(printing);
    if (next_line_match(printing, &match))
        return match.pattern;
    const struct ids *patterns = printing->failed ? NULL
                                 : store          ? store->patterns(store)
                                                  : spans_patterns(printing->spans, printing->line->text);
    printing->failed = !patterns;
    return !patterns || patterns->count == 0 ? NO_ID : patterns->items[0];
}

/* Returns false if one was hidden. A template that is about the event is filled in even if the only match is
 * empty. */
static bool print_matches(struct printing *printing)
{
    struct printer *printer = printing->printer;
    bool has_any = false;
    begin_listing(printing);
    for (struct match match; next_line_match(printing, &match); has_any = true) {
        if (is_hidden(printing, format_has(printer->style->format, FIELD_TEXT)
                                    ? (struct span){0, printing->line->text.length}
                                    : match.span))
            return false;
        if (!printer->style->format)
            print_match(printing, match);
        else if (!print_formatted(printing, match))
            return true;
    }
    const struct match_format *format = printer->style->format;
    if (!has_any && !printing->failed && (format_needs_event(format) || format_has(format, FIELD_TIME)))
        print_formatted(printing, (struct match){.pattern = first_pattern(printing)});
    return true;
}

/* GNU grep starts the line's colour before each match, and leaves a final CR out of it. */
static void write_body(struct printing *printing)
{
    struct printer *printer = printing->printer;
    const struct line *line = printing->line;
    const struct colors *colors = &printer->style->colors;
    enum color_use line_color = line->is_selected != (printer->style->invert && colors->reversed)
                                    ? COLOR_SELECTED_LINE
                                    : COLOR_CONTEXT_LINE;
    size_t done = 0, end = line->text.length;
    if (line->matches && (colors->codes[match_color(line)].length > 0 || printer->style->shortens)) {
        begin_line_matches(printing);
        for (struct match match; next_line_match(printing, &match); done = match.span.end) {
            color_start(colors, line_color, printer->out);
            write_elision(printing, (struct span){done, match.span.start}, true);
            write_colored(printing, match_color(line), match.span);
        }
    }
    if (colors->codes[line_color].length > 0 && end > done) {
        end -= !printer->style->shortens &&
               starts_with(read_part(printing, (struct span){end - 1, end}), "\r", 1);
        if (end > done) {
            color_start(colors, line_color, printer->out);
            write_elision(printing, (struct span){done, end}, false);
            color_end(colors, line_color, printer->out);
        }
        done = end;
    }
    write_elision(printing, (struct span){done, line->text.length}, false);
    bytes_put(printer->out, printer->terminator);
}

/* Under --all-patterns, --show-pattern prints a line once for each pattern that matches in it. */
static void print_for_each_pattern(struct printing *printing, struct match whole)
{
    struct ids patterns = {0};
    spans_begin_all(printing->spans, printing->line->text);
    for (struct match match; next_line_match(printing, &match);)
        ids_add_to_set(&patterns, match.pattern);
    if (patterns.count == 0 && !printing->failed)
        ids_add_to_set(&patterns, first_pattern(printing));
    for (size_t i = 0; i < patterns.count && !printing->failed; i++) {
        write_prefix(printing->printer, printing->line, (struct match){whole.span, patterns.items[i]});
        write_body(printing);
    }
    free(patterns.items);
}

/* Returns false if it was hidden. */
static bool print_whole(struct printing *printing)
{
    struct match whole = {{0, printing->line->text.length}, NO_ID};
    if (is_hidden(printing, whole.span))
        return false;
    if (printing->printer->style->all_patterns && printing->line->matches) {
        print_for_each_pattern(printing, whole);
        return true;
    }
    if (printing->printer->style->show_pattern && printing->line->matches &&
        (whole.pattern = first_pattern(printing)) == NO_ID && printing->failed)
        return true;
    write_prefix(printing->printer, printing->line, whole);
    write_body(printing);
    return true;
}

bool lines_are_bare(const struct printer *printer)
{
    const struct style *style = printer->style;
    return !(has_prefix(printer) || style->only_matching || style->json || style->shortens ||
             style->has_records || style->format || printer->elisions.count > 0 ||
             style->colors.codes[COLOR_SELECTED_MATCH].bytes);
}

enum line_result print_line(struct printer *printer, struct spans *spans, const struct line *line)
{
    struct printing printing = {
        .printer = printer, .spans = spans, .line = line, .failed = false, .valid = {0}};
    bool is_shown = true;
    if (line->store)
        line->store->open(line->store, line->offset, line->text.length);
    if (printer->style->json)
        print_line_as_json(&printing);
    else if (!printer->style->only_matching && !printer->style->format)
        is_shown = print_whole(&printing);
    else if (line->is_listed)
        print_listed_matches(&printing);
    else if (line->matches)
        is_shown = print_matches(&printing);
    return printing.failed ? LINE_FAILED : is_shown ? LINE_PRINTED : LINE_HIDDEN;
}
