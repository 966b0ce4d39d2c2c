#include "output/raw.h"

#include <inttypes.h>

#include "output/json.h"

enum { ROW = 16 };

static void write_in_color(struct page *page, bool is_matched, const char *text, size_t length)
{
    if (is_matched)
        page_colored(page, COLOR_SELECTED_MATCH, text, length);
    else
        bytes_append(page->out, text, length);
}

/* A row as hexdump -C prints it. */
static void write_row(struct page *page, struct raw_text text, struct span row, struct span match)
{
    static const char digits[] = "0123456789abcdef";
    const uint8_t *bytes = text.text.bytes;
    bytes_format(page->out, "%08" PRIx64, text.offset + row.start);
    for (size_t at = row.start; at < row.start + ROW; at++) {
        bytes_append_string(page->out, (at - row.start) % (ROW / 2) ? " " : "  ");
        if (at < row.end)
            write_in_color(page, at >= match.start && at < match.end,
                           (char[]){digits[bytes[at] >> 4], digits[bytes[at] & 15]}, 2);
        else
            bytes_append_string(page->out, "  ");
    }
    bytes_append_string(page->out, "  |");
    for (size_t at = row.start; at < row.end; at++)
        write_in_color(page, at >= match.start && at < match.end,
                       bytes[at] >= ' ' && bytes[at] < 0x7f ? (const char *)bytes + at : ".", 1);
    bytes_append_string(page->out, "|\n");
}

static void write_dump(struct page *page, struct raw_text text, struct span match)
{
    size_t margin = page->style->hexdump_margin, end = MIN(match.end + margin, text.text.length);
    for (size_t at = match.start - MIN(match.start, margin); at < end && page_has_room(page); at += ROW)
        write_row(page, text, (struct span){at, MIN(at + ROW, end)}, match);
}

void print_raw_match(struct page *page, struct raw_text text, struct match match)
{
    size_t length = match.span.end - match.span.start;
    if (page->style->json) {
        json_begin(page->out, page->label);
        json_number(page->out, "offset", text.offset + match.span.start);
        json_number(page->out, "length", length);
        json_text(page->out, "pattern", pattern_name(page->patterns, match.pattern));
        json_text(page->out, "text", (struct text){text.text.bytes + match.span.start, length});
        json_end(page->out);
        return;
    }
    page_name(page, ':');
    page_number(page, COLOR_BYTE_OFFSET, text.offset + match.span.start, ':');
    page_number(page, COLOR_LINE_NUMBER, length, ':');
    page_pattern(page, match.pattern, '\n');
    if (page->style->hexdump)
        write_dump(page, text, match.span);
}
