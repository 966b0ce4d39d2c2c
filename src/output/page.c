#include "output/page.h"

#include "output/json.h"

void page_write(struct page *page, const uint8_t *bytes, size_t length)
{
    if (length < PAGE_BYTES)
        bytes_append(page->out, bytes, length);
    else if (!page->is_abandoned)
        page->is_abandoned = !page->spill(page, (struct text){bytes, length});
}

void page_colored(struct page *page, enum color_use use, const void *bytes, size_t length)
{
    color_start(&page->style->colors, use, page->out);
    page_write(page, bytes, length);
    color_end(&page->style->colors, use, page->out);
}

static void write_separator(struct page *page, char separator)
{
    if (page->style->colors.codes[COLOR_SEPARATOR].length > 0)
        page_colored(page, COLOR_SEPARATOR, &separator, 1);
    else
        bytes_put(page->out, (uint8_t)separator);
}

/* A hex dump is for people, and a name must not be able to forge its lines. */
static void write_name(struct page *page, struct text name)
{
    if (page->style->hexdump)
        bytes_append_printable(page->out, name.bytes, name.length);
    else
        bytes_append(page->out, name.bytes, name.length);
}

static void write_file_name(struct page *page)
{
    color_start(&page->style->colors, COLOR_FILE_NAME, page->out);
    write_name(page, text_of(page->label->whole));
    color_end(&page->style->colors, COLOR_FILE_NAME, page->out);
}

void page_name(struct page *page, char separator)
{
    if (!page->label->is_shown)
        return;
    write_file_name(page);
    if (page->style->null_after_name)
        bytes_put(page->out, '\0');
    else
        write_separator(page, separator);
}

void page_number(struct page *page, enum color_use use, uint64_t number, char separator)
{
    color_start(&page->style->colors, use, page->out);
    bytes_append_number(page->out, number, page->label->number_width);
    color_end(&page->style->colors, use, page->out);
    write_separator(page, separator);
}

void page_pattern(struct page *page, uint32_t pattern, char separator)
{
    write_name(page, pattern_name(page->patterns, pattern));
    if (separator == '\n')
        bytes_put(page->out, '\n');
    else
        write_separator(page, separator);
}

void page_group_separator(struct page *page)
{
    const char *separator = page->style->group_separator;
    if (!separator || page->style->json)
        return;
    page_colored(page, COLOR_SEPARATOR, separator, strlen(separator));
    bytes_put(page->out, '\n');
}

void page_count(struct page *page, uint64_t count)
{
    if (page->style->json) {
        json_begin(page->out, page->label);
        json_number(page->out, "count", count);
        json_end(page->out);
        return;
    }
    page_name(page, ':');
    bytes_append_number(page->out, count, 0);
    bytes_put(page->out, '\n');
}

void page_file_name(struct page *page)
{
    if (page->style->json) {
        json_begin(page->out, page->label);
        json_end(page->out);
        return;
    }
    write_file_name(page);
    bytes_put(page->out, page->style->null_after_name ? '\0' : '\n');
}

void page_tally(struct page *page, uint32_t pattern, uint64_t count)
{
    if (page->style->json) {
        json_begin(page->out, NULL);
        json_text(page->out, "pattern", pattern_name(page->patterns, pattern));
        json_number(page->out, "count", count);
        json_end(page->out);
        return;
    }
    bytes_append_number(page->out, count, 0);
    bytes_put(page->out, '\t');
    page_pattern(page, pattern, '\n');
}
