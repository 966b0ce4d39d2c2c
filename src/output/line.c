#include "output/line.h"

#include "output/json.h"

static bool is_hidden(const struct printer *printer, const uint8_t *bytes, size_t length)
{
    return printer->style->hides_invalid_text && !utf8_is_valid(bytes, length);
}

static void write_prefix(struct printer *printer, const struct line *line, struct match match)
{
    const struct style *style = printer->style;
    char separator = line->is_selected ? ':' : '-';
    printer_name(printer, separator);
    if (style->line_numbers)
        printer_number(printer, COLOR_LINE_NUMBER, line->number, separator);
    if (style->byte_offsets)
        printer_number(printer, COLOR_BYTE_OFFSET, line->offset + match.span.start, separator);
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

static void begin_spans(struct spans *spans, const struct line *line)
{
    spans_begin(spans, line->text, (struct starts){0, line->text.length});
}

static void write_json_match(struct printer *printer, struct match match, bool is_first)
{
    bytes_append_string(printer->out, is_first ? "{" : ",{");
    json_number(printer->out, "start", match.span.start);
    json_number(printer->out, "end", match.span.end);
    json_text(printer->out, "pattern", pattern_name(printer->patterns, match.pattern));
    bytes_put(printer->out, '}');
}

static enum line_result print_json(struct printer *printer, struct spans *spans, const struct line *line)
{
    struct bytes *out = printer->out;
    json_begin(out, printer->label);
    json_number(out, "line", line->number);
    json_number(out, "offset", line->offset);
    json_text(out, "text", line->text);
    if (!line->is_selected) {
        json_key(out, "context", "");
        bytes_append_string(out, "true");
    }
    json_key(out, "matches", "");
    bytes_put(out, '[');
    enum outcome outcome = NO_MATCH;
    struct match match;
    if (line->matches)
        begin_spans(spans, line);
    for (bool is_first = true;
         line->matches && printer_has_room(printer) && (outcome = spans_next(spans, &match)) == MATCH;
         is_first = false)
        write_json_match(printer, match, is_first);
    bytes_put(out, ']');
    json_end(out);
    return outcome == MATCH_FAILED ? LINE_FAILED : LINE_PRINTED;
}

enum line_result print_match(struct printer *printer, const struct line *line, struct match match,
                             uint8_t terminator)
{
    const uint8_t *bytes = line->text.bytes + match.span.start;
    if (is_hidden(printer, bytes, match.span.end - match.span.start))
        return LINE_HIDDEN;
    write_prefix(printer, line, match);
    printer_colored(printer, match_color(line), bytes, match.span.end - match.span.start);
    bytes_put(printer->out, terminator);
    return LINE_PRINTED;
}

static enum line_result print_matches(struct printer *printer, struct spans *spans, const struct line *line)
{
    enum outcome outcome = NO_MATCH;
    struct match match;
    begin_spans(spans, line);
    while (printer_has_room(printer) && (outcome = spans_next(spans, &match)) == MATCH)
        if (print_match(printer, line, match, line->text.bytes[line->text.length]) == LINE_HIDDEN)
            return LINE_HIDDEN;
    return outcome == MATCH_FAILED ? LINE_FAILED : LINE_PRINTED;
}

/* The pattern of the line's first match, which may be an empty one; NO_ID if matching failed. */
static uint32_t first_pattern(struct spans *spans, const struct line *line)
{
    struct match match;
    begin_spans(spans, line);
    enum outcome outcome = spans_next(spans, &match);
    if (outcome == MATCH)
        return match.pattern;
    const struct ids *patterns = outcome == NO_MATCH ? spans_patterns(spans, line->text) : NULL;
    return patterns && patterns->count > 0 ? patterns->items[0] : NO_ID;
}

/* GNU grep starts the line's colour before each match, and leaves a final CR out of it. */
static enum line_result write_body(struct printer *printer, struct spans *spans, const struct line *line)
{
    const struct colors *colors = &printer->style->colors;
    enum color_use line_color = line->is_selected != (printer->style->invert && colors->reversed)
                                    ? COLOR_SELECTED_LINE
                                    : COLOR_CONTEXT_LINE;
    const uint8_t *bytes = line->text.bytes;
    size_t done = 0, end = line->text.length;
    enum outcome outcome = NO_MATCH;
    if (line->matches && colors->codes[match_color(line)].length > 0) {
        begin_spans(spans, line);
        for (struct match match; printer_has_room(printer) && (outcome = spans_next(spans, &match)) == MATCH;
             done = match.span.end) {
            color_start(colors, line_color, printer->out);
            printer_write(printer, bytes + done, match.span.start - done);
            printer_colored(printer, match_color(line), bytes + match.span.start,
                            match.span.end - match.span.start);
        }
    }
    end -= end > done && bytes[end - 1] == '\r';
    if (colors->codes[line_color].length > 0 && end > done) {
        printer_colored(printer, line_color, bytes + done, end - done);
        done = end;
    }
    printer_write(printer, bytes + done, line->text.length + 1 - done);
    return outcome == MATCH_FAILED ? LINE_FAILED : LINE_PRINTED;
}

bool lines_are_bare(const struct printer *printer)
{
    const struct style *style = printer->style;
    return !(printer->label->is_shown || style->line_numbers || style->byte_offsets || style->only_matching ||
             style->show_pattern || style->json || style->colors.codes[COLOR_SELECTED_MATCH].bytes);
}

enum line_result print_line(struct printer *printer, struct spans *spans, const struct line *line)
{
    if (printer->style->json)
        return print_json(printer, spans, line);
    if (printer->style->only_matching)
        return line->matches ? print_matches(printer, spans, line) : LINE_PRINTED;
    if (is_hidden(printer, line->text.bytes, line->text.length))
        return LINE_HIDDEN;
    struct match whole = {{0, line->text.length}, NO_ID};
    if (printer->style->show_pattern && line->matches &&
        (whole.pattern = first_pattern(spans, line)) == NO_ID)
        return LINE_FAILED;
    write_prefix(printer, line, whole);
    return write_body(printer, spans, line);
}
