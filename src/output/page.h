/* Where one input's results are formatted, and the prefixes that all of its output lines share. */
#ifndef GPUGREP_OUTPUT_PAGE_H
#define GPUGREP_OUTPUT_PAGE_H

#include "output/style.h"
#include "pattern/list.h"

/* What an input is called. */
struct label {
    const char *file;
    const char *member; /* NULL if it is no member of an archive */
    const char *whole;  /* FILE or FILE{MEMBER} */
    bool is_shown;
    unsigned number_width; /* for -T */
};

/* A page may be the first member of a larger struct. */
struct page {
    const struct style *style;
    const struct pattern_list *patterns;
    const struct label *label;
    struct bytes *out;

    /* Sends `out` on its way, and then `more`. Returns false if nothing further is wanted. */
    bool (*spill)(struct page *page, struct text more);
    bool is_abandoned;
};

enum { PAGE_BYTES = 1 << 20 };

/* Call between results. Keeps the page's memory bounded; returns false if nothing further is wanted. */
static inline bool page_has_room(struct page *page)
{
    if (page->out->count >= PAGE_BYTES && !page->is_abandoned)
        page->is_abandoned = !page->spill(page, (struct text){0});
    return !page->is_abandoned;
}

/* Appends text of any size. */
void page_write(struct page *page, const uint8_t *bytes, size_t length);

void page_colored(struct page *page, enum color_use use, const void *bytes, size_t length);

/* Each of these is followed by `separator`. The name is written only if it is shown. */
void page_name(struct page *page, char separator);
void page_number(struct page *page, enum color_use use, uint64_t number, char separator);
void page_pattern(struct page *page, uint32_t pattern, char separator);

void page_group_separator(struct page *page);

/* The whole output of -c, of -l or -L, and of one pattern under --tally. */
void page_count(struct page *page, uint64_t count);
void page_file_name(struct page *page);
void page_tally(struct page *page, uint32_t pattern, uint64_t count);

#endif
