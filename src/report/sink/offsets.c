/* The sink of matches in raw bytes: the offset, length and name of each, and its place or a hex dump if
 * asked. */
#include <inttypes.h>

#include "match/verify/groups.h"
#include "report/format/decode.h"
#include "report/format/excerpt.h"
#include "report/format/format.h"
#include "report/format/json.h"
#include "report/sink/sink.h"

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
    if (place->volume)
        json_number(out, "partition", place->partition);
    if (place->volume && strchr(place->volume, '/'))
        json_text(out, "volume", text_of(place->volume));
    json_text(out, "place", text_of(place_name(place->kind)));
    if (place->path)
        json_text(out, "path", text_of(place->path));
}

static void write_place(struct bytes *out, const struct place *place)
{
    if (place->volume)
        bytes_format(out, "%s:", place->volume);
    if (place->path)
        bytes_append_printable(out, (const uint8_t *)place->path, strlen(place->path));
    if (place->kind != IN_FILE)
        bytes_format(out, place->path ? " (%s)" : "%s", place_name(place->kind));
}

/* A match that is being printed. */
struct shown {
    struct format_values values;
    const char *encoding;
    const struct place *place; /* NULL without --locate */
    struct bytes around, place_words;
};

static void show_decoded(const struct format_values *values, struct bytes *out, struct span span)
{
    append_decoded(out, text_in(values->text, span), ((const struct shown *)values)->encoding);
}

/* The match, with the units of its encoding that --around asks for on each side. */
static void write_around(struct shown *own, const struct style *style, const struct window *window)
{
    struct span span = own->values.match.span;
    size_t unit = encoding_unit(own->encoding), margin = style->shortens ? style->around * unit : 0;
    struct span shown = {span.start - MIN(span.start / unit * unit, margin),
                         span.end + MIN((window->text.length - span.end) / unit * unit, margin)};
    bytes_append_string(&own->around,
                        style->shortens && window->offset + shown.start >= unit ? CUT_MARK : "");
    show_decoded(&own->values, &own->around, shown);
    bytes_append_string(&own->around,
                        style->shortens && window->text.length - shown.end >= unit ? CUT_MARK : "");
    own->values.around = (struct text){own->around.items, own->around.count};
}

static void print_json(struct printer *printer, const struct shown *own)
{
    struct match match = own->values.match;
    const struct signature *signature = pattern_signature(printer->patterns, match.pattern);
    json_begin_result(printer);
    json_number(printer->out, "offset", own->values.offset + match.span.start);
    json_number(printer->out, "length", match.span.end - match.span.start);
    json_text(printer->out, "pattern", pattern_name(printer->patterns, match.pattern));
    json_text(printer->out, "text", text_in(own->values.text, match.span));
    if (signature && signature->encoding)
        json_text(printer->out, "encoding", text_of(signature->encoding));
    if (own->place)
        write_json_place(printer->out, own->place);
    if (printer->style->shortens)
        json_text(printer->out, "around", own->values.around);
    json_describe(printer, &own->values);
    json_end(printer->out);
}

static void print_plain(struct printer *printer, const struct shown *own, const struct window *window)
{
    struct match match = own->values.match;
    bool shortens = printer->style->shortens;
    printer_name(printer, ':');
    printer_number(printer, COLOR_BYTE_OFFSET, window->offset + match.span.start, ':');
    printer_number(printer, COLOR_LINE_NUMBER, match.span.end - match.span.start, ':');
    printer_pattern(printer, match.pattern, own->place || shortens ? '\t' : '\n');
    if (own->place) {
        bytes_append(printer->out, own->place_words.items, own->place_words.count);
        bytes_put(printer->out, shortens ? '\t' : '\n');
    }
    if (shortens) {
        bytes_append(printer->out, own->around.items, own->around.count);
        bytes_put(printer->out, '\n');
    }
    if (printer->style->hexdump)
        write_dump(printer, window, match.span);
}

/* JSON goes without the groups if PCRE2 gives up on them. */
static void print_match(struct report *report, const struct window *window, struct match match,
                        const struct place *place)
{
    struct printer *printer = &report->printer;
    const struct style *style = printer->style;
    struct shown own = {
        .values = {.match = match, .text = window->text, .offset = window->offset, .show = show_decoded},
        .place = place};
    if (style->format || style->shortens)
        own.encoding = encoding_of_match(printer->patterns, match.pattern, text_in(window->text, match.span));
    if (style->shortens || format_has(style->format, FIELD_TEXT))
        write_around(&own, style, window);
    if (place)
        write_place(&own.place_words, place);
    own.values.place = (struct text){own.place_words.items, own.place_words.count};
    if ((style->json || format_has_groups(style->format)) &&
        find_groups(report->searcher->cache, match.pattern, window->text, match.span, NULL,
                    &own.values.groups) == MATCH_FAILED &&
        style->format)
        *report->error = report->searcher->cache->error;
    else if (style->format)
        format_write(printer, &own.values);
    else if (style->json)
        print_json(printer, &own);
    else
        print_plain(printer, &own, window);
    free(own.around.items);
    free(own.place_words.items);
}

/* A match that cannot be placed is still printed. */
static void match(struct report *report, const struct selection *selection)
{
    if (report->locates && !report->locator)
        error_set(report->warning,
                  "--locate needs a disk that can be read by position, and this is a stream");
    for (size_t i = 0; i < selection->count && !failed(report->error) && printer_has_room(&report->printer);
         i++) {
        struct match found = selection->found->matches.items[i];
        struct place place;
        if (report->locator)
            locate(report->locator, selection->window->offset + found.span.start, &place, report->warning);
        print_match(report, selection->window, found, report->locator ? &place : NULL);
    }
}

const struct sink offset_sink = {.need = NEED_SPANS, .match = match};
