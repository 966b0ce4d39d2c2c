/* Goes through a text's marked lines in order: selects, counts toward -m, and adds context. */
#ifndef GPUGREP_OUTPUT_LISTING_H
#define GPUGREP_OUTPUT_LISTING_H

#include "match/verifier.h"
#include "output/line.h"
#include "output/recent.h"

/* What must be remembered from one text of an input to the next. */
struct listing {
    uint64_t wanted;      /* more selected lines */
    uint64_t selected_to; /* the offset after the last selected line */
    bool has_printed;
    uint64_t printed_to; /* the offset after the last line printed */
    uint64_t after_left; /* lines of trailing context still owed */
    struct recent recent;
};

/* Whole lines: those from `start` up to `end` of the text that the marks are for. */
struct marked_lines {
    const uint8_t *text;
    const struct marks *marks;
    size_t start, end;
    uint64_t offset, number; /* of the first */
    bool is_ascii;
};

/* What to do with a selected line, and what came of it. */
struct lister {
    const struct style *style;
    struct printer *printer; /* NULL just to count */
    struct spans *spans;
    struct tally *tally; /* if not NULL, gets each line's patterns in place of printing it */
    const struct simd *simd;
    uint8_t terminator;
    struct line_store *store; /* NULL if the input cannot be read again */
    bool has_conditions;

    uint64_t selected;
    bool opens_group; /* the input's first: it needs a separator if an earlier input printed */
    bool hid_lines, failed;
};

void list_lines(struct lister *lister, struct listing *listing, const struct marked_lines *lines);

/* The same for one line of the store, of which all is known but whether it is selected. */
void list_stored_line(struct lister *lister, struct listing *listing, struct line line);

static inline bool listing_is_finished(const struct listing *listing)
{
    return listing->wanted == 0 && listing->after_left == 0;
}

void listing_free(struct listing *listing);

#endif
