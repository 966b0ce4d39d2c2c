/* The sink of matches in raw bytes: the offset, length and name of each, and its place or a hex dump if
 * asked. */
#include <inttypes.h>

#include "output/json.h"
#include "sink/sink.h"

enum { ROW = 16 };

static void write_in_color(struct printer *printer, bool is_matched, const char *text, size_t length)
{
    if (is_matched)
        printer_colored(printer, COLOR_SELECTED_MATCH, text, length);
    else
        bytes_append(printer->out, text, length);
}

/* A row as hexdump -C prints it. */
static void write_row(struct printer *printer, const struct window *window, struct span row,
                      struct span match)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *bytes = window->text.bytes;
    bytes_format(printer->out, "%08" PRIx64, window->offset + row.start);
    for (size_t at = row.start; at < row.start + ROW; at++) {
        bytes_append_string(printer->out, (at - row.start) % (ROW / 2) ? " " : "  ");
        if (at < row.end)
            write_in_color(printer, at >= match.start && at < match.end,
                           (char[]){digits[bytes[at] >> 4], digits[bytes[at] & 15]}, 2);
        else
            bytes_append_string(printer->out, "  ");
    }
    bytes_append_string(printer->out, "  |");
    for (size_t at = row.start; at < row.end; at++)
        write_in_color(printer, at >= match.start && at < match.end,
                       bytes[at] >= ' ' && bytes[at] < 0x7f ? (const char *)bytes + at : ".", 1);
    bytes_append_string(printer->out, "|\n");
}

/* It shows no more around the match than the window holds. */
static void write_dump(struct printer *printer, const struct window *window, struct span match)
{
    size_t margin = printer->style->hexdump_margin, end = MIN(match.end + margin, window->text.length);
    for (size_t at = match.start - MIN(match.start, margin); at < end && printer_has_room(printer); at += ROW)
        write_row(printer, window, (struct span){at, MIN(at + ROW, end)}, match);
}

static void write_json_place(struct bytes *out, const struct place *place)
{
    if (place->kind != IN_NO_PARTITION)
        json_number(out, "partition", place->partition);
    json_text(out, "place", text_of(place_name(place->kind)));
    if (place->path)
        json_text(out, "path", text_of(place->path));
}

static void write_place(struct bytes *out, const struct place *place)
{
    if (place->kind != IN_NO_PARTITION)
        bytes_format(out, "%u:", place->partition);
    if (place->path)
        bytes_append_printable(out, (const uint8_t *)place->path, strlen(place->path));
    if (place->kind != IN_FILE)
        bytes_format(out, place->path ? " (%s)" : "%s", place_name(place->kind));
    bytes_put(out, '\n');
}

/* `place` is NULL without --locate. */
static void print_match(struct printer *printer, const struct window *window, struct match match,
                        const struct place *place)
{
    size_t length = match.span.end - match.span.start;
    if (printer->style->json) {
        json_begin(printer->out, printer->label);
        json_number(printer->out, "offset", window->offset + match.span.start);
        json_number(printer->out, "length", length);
        json_text(printer->out, "pattern", pattern_name(printer->patterns, match.pattern));
        json_text(printer->out, "text", (struct text){window->text.bytes + match.span.start, length});
        const struct signature *signature = pattern_signature(printer->patterns, match.pattern);
        if (signature && signature->encoding)
            json_text(printer->out, "encoding", text_of(signature->encoding));
        if (place)
            write_json_place(printer->out, place);
        json_end(printer->out);
        return;
    }
    printer_name(printer, ':');
    printer_number(printer, COLOR_BYTE_OFFSET, window->offset + match.span.start, ':');
    printer_number(printer, COLOR_LINE_NUMBER, length, ':');
    printer_pattern(printer, match.pattern, place ? '\t' : '\n');
    if (place)
        write_place(printer->out, place);
    if (printer->style->hexdump)
        write_dump(printer, window, match.span);
}

/* A match that cannot be placed is still printed. */
static void match(struct report *report, const struct selection *selection)
{
    if (report->locates && !report->locator)
        error_set(report->warning,
                  "--locate needs a disk that can be read by position, and this is a stream");
    for (size_t i = 0; i < selection->count && printer_has_room(&report->printer); i++) {
        struct match found = selection->found->matches.items[i];
        struct place place;
        if (report->locator)
            locate(report->locator, selection->window->offset + found.span.start, &place, report->warning);
        print_match(&report->printer, selection->window, found, report->locator ? &place : NULL);
    }
}

const struct sink offset_sink = {NEED_SPANS, .match = match};
