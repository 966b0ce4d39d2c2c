/* Threat feeds, read as they are published. Every row is loaded, skipped as a comment or a heading, or
 * counted as not understood. A value that looks like an indicator and is judged to be none is left out. */
#ifndef GPUGREP_RULES_FEED_FEED_H
#define GPUGREP_RULES_FEED_FEED_H

#include "rules/feed/literals.h"

/* The reading of one feed. The caller sets `list` to `is_allow_list`. */
struct feed_reading {
    struct pattern_list *list;
    struct blocks *blocks;
    const char *file;      /* it must outlive the list */
    const char *column;    /* a name or a number from 1; NULL to choose */
    struct bytes *listing; /* gets a line for all that is loaded or left out; or NULL */
    bool is_allow_list;

    const char *member; /* of an archive; or NULL */
    size_t line, item;  /* where the reader is, from 1; 0 if it does not know, or the feed has no items */

    size_t counts[CLASSES];    /* CLASS_NONE counts the rows that were not understood */
    size_t left_out;           /* values */
    size_t cut;                /* values that were loaded without a placeholder in them, so they match more */
    size_t not_for_detection;  /* indicators that MISP marks so, which are loaded */
    struct bytes first_unread; /* where the first row that was not understood is, and how it starts */
    bool has_no_indicator;     /* its file was opened, and gave none */
    bool is_too_large;
    struct bytes scratch, token;
    struct literal_maker literals;
};

/* A list's places have 32 bits. */
#define MOST_FEED_TEXT (3072 * MIB)

void feed_add(struct feed_reading *feed, const struct indicator *indicator, struct text label);

void feed_note_unread(struct feed_reading *feed, struct text row);

/* Lists the text as left out, if there is a listing. */
void feed_list(struct feed_reading *feed, const char *reason, struct text text);

/* Lists a value, and counts it. */
void feed_leave_out(struct feed_reading *feed, const char *reason, struct text value);

size_t feed_count(const struct feed_reading *feed);

/* One line that says what was read. The caller frees it. */
char *feed_summary(const struct feed_reading *feed);

void feed_free(struct feed_reading *feed);

#endif
