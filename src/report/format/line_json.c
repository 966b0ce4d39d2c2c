#include "report/format/line_json.h"

#include "match/verify/groups.h"
#include "report/format/format.h"
#include "report/format/json.h"

/* Base64 takes whole groups, so a few bytes may wait in `held` for the next part. */
static void add_json_part(struct printing *printing, struct bytes *held, struct text part, bool is_utf8,
                          bool is_last)
{
    if (held->count > 0) {
        bytes_append(held, part.bytes, part.length);
        part = (struct text){held->items, held->count};
    }
    size_t taken = json_add_text(printing->printer->out, part, is_utf8, is_last), left = part.length - taken;
    held->count = 0;
    if (left > 0)
        memmove(bytes_room(held, left), part.bytes + taken, left);
    held->count = left;
}

static void add_json_elision(struct printing *printing, struct bytes *held, uint8_t filler, uint64_t length,
                             bool is_utf8)
{
    uint8_t bytes[4 << 10];
    memset(bytes, filler, sizeof bytes);
    for (size_t step; length > 0 && printer_has_room(printing->printer); length -= step) {
        step = (size_t)MIN(length, sizeof bytes);
        add_json_part(printing, held, (struct text){bytes, step}, is_utf8, false);
    }
}

static void add_json_span(struct printing *printing, struct bytes *held, struct span span, bool is_utf8)
{
    for (struct text part; span.start < span.end && printer_has_room(printing->printer) &&
                           (part = read_part(printing, span)).length > 0;
         span.start += part.length) {
        struct unbroken first = elisions_first_part(&printing->printer->elisions,
                                                    printing->line->offset + span.start, part.length);
        part.length = first.length;
        add_json_part(printing, held, part, is_utf8, false);
        if (first.zeros > 0)
            add_json_elision(printing, held, part.bytes[part.length - 1], first.zeros, is_utf8);
    }
}

static void write_json_text(struct printing *printing)
{
    const struct line *line = printing->line;
    struct bytes held = {0};
    bool is_utf8 = is_valid_utf8(printing, (struct span){0, line->text.length}),
         has_more = line->matches && printing->printer->style->shortens;
    json_begin_text(printing->printer->out, "text", is_utf8);
    if (has_more)
        begin_line_matches(printing);
    for (size_t done = 0; done < line->text.length;) {
        struct match match;
        if (!(has_more = has_more && next_line_match(printing, &match)))
            match.span = (struct span){line->text.length, line->text.length};
        struct span cut = find_cut(printing, (struct span){done, match.span.start}, has_more);
        add_json_span(printing, &held, (struct span){done, cut.start}, is_utf8);
        add_json_part(printing, &held, text_of(cut.start < cut.end ? CUT_MARK : ""), is_utf8, false);
        add_json_span(printing, &held, (struct span){cut.end, done = match.span.end}, is_utf8);
    }
    add_json_part(printing, &held, text_of(""), is_utf8, true);
    free(held.items);
}

/* Groups are left out if PCRE2 gives up on them. In a store, they are sought in the match and what is near
 * it. */
static void describe_in_json(struct printing *printing, struct match match)
{
    enum { NEAR = 256 };
    const struct line *line = printing->line;
    struct span part = {line->store ? match.span.start - MIN(match.span.start, NEAR) : 0,
                        line->store ? MIN(match.span.end + NEAR, line->text.length) : line->text.length};
    struct cache *cache = printing->spans->cache;
    struct format_values values = {.match = match, .text = line->text, .groups.count = 0};
    if (line->store && may_have_groups(cache->compiled, match.pattern))
        values.text = read_part(printing, part);
    if (values.text.length == part.end - part.start)
        spans_groups(
            printing->spans,
            (struct match){{match.span.start - part.start, match.span.end - part.start}, match.pattern},
            values.text, line->store ? NULL : &printing->valid, &values.groups);
    json_describe(printing->printer, &values);
}

/* A place in the line, with the elisions before it counted. */
static uint64_t real_place(const struct printing *printing, size_t at)
{
    return printer_offset(printing->printer, printing->line->offset + at) -
           printer_offset(printing->printer, printing->line->offset);
}

/* Starts and ends are in the text as it is printed. */
static void write_json_matches(struct printing *printing)
{
    struct printer *printer = printing->printer;
    size_t done = 0;
    uint64_t dropped = 0;
    begin_listing(printing);
    for (struct match match; next_line_match(printing, &match); done = match.span.end) {
        struct span cut = printer->style->shortens
                              ? find_cut(printing, (struct span){done, match.span.start}, true)
                              : (struct span){0, 0};
        dropped += real_place(printing, cut.end) - real_place(printing, cut.start) -
                   (cut.start < cut.end ? sizeof CUT_MARK - 1 : 0);
        bytes_append_string(printer->out, done == 0 ? "{" : ",{");
        json_number(printer->out, "start", real_place(printing, match.span.start) - dropped);
        json_number(printer->out, "end", real_place(printing, match.span.end) - dropped);
        if (printer->style->shortens)
            json_number(printer->out, "offset",
                        printer_offset(printer, printing->line->offset + match.span.start));
        json_text(printer->out, "pattern", pattern_name(printer->patterns, match.pattern));
        describe_in_json(printing, match);
        bytes_put(printer->out, '}');
    }
}

void print_line_as_json(struct printing *printing)
{
    const struct line *line = printing->line;
    struct bytes *out = printing->printer->out;
    json_begin_result(printing->printer);
    json_number(out, "line", line->number);
    json_number(out, "offset", printer_offset(printing->printer, line->offset));
    if (line->time.state == TIME_KNOWN)
        json_time(out, "time", line->time.seconds);
    write_json_text(printing);
    bytes_append_string(out, line->is_selected ? ",\"matches\":[" : ",\"context\":true,\"matches\":[");
    if (line->matches)
        write_json_matches(printing);
    bytes_put(out, ']');
    json_end(out);
}
