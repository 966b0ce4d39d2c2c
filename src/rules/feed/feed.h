/* Threat feeds, read as they are published. Every row is loaded, skipped as a comment or a heading, or
 * counted as not understood. */
#ifndef GPUGREP_RULES_FEED_FEED_H
#define GPUGREP_RULES_FEED_FEED_H

#include "rules/feed/indicator.h"

/* The reading of one feed. The caller sets `list` to `column`. */
struct feed_reading {
    struct pattern_list *list;
    struct blocks *blocks;
    const char *file;   /* it must outlive the list */
    const char *column; /* a name or a number from 1; NULL to choose */

    size_t counts[CLASSES];    /* CLASS_NONE counts the rows that were not understood */
    struct bytes first_unread; /* where the first of those is, and how it starts */
    size_t unread_column;      /* another that is full of indicators, from 1; or 0 */
    bool has_no_indicator;     /* its file was opened, and gave none */
    struct bytes scratch, joined;
};

void feed_add(struct feed_reading *feed, const struct indicator *indicator, struct text label);

/* `unit` is "line" or "item". */
void feed_note_unread(struct feed_reading *feed, const char *unit, size_t number, struct text row);

size_t feed_count(const struct feed_reading *feed);

/* One line that says what was read. The caller frees it. */
char *feed_summary(const struct feed_reading *feed);

void feed_free(struct feed_reading *feed);

#endif
