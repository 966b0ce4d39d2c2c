/* Works out from a sample of its rows how a feed that is text is laid out. */
#ifndef GPUGREP_RULES_FEED_LAYOUT_H
#define GPUGREP_RULES_FEED_LAYOUT_H

#include "rules/feed/feed.h"
#include "rules/feed/row.h"
#include "rules/feed/topic.h"

#define NO_COLUMN SIZE_MAX
#define LIST_SEPARATORS " ;,\t|"

enum { MOST_LEADING_LINES = 200 };

struct layout {
    struct feed_reading *feed;
    struct text text;
    ARRAY(struct text) sample; /* of the rows that are more than words */
    struct row heading;        /* it has no fields if there is none */
    size_t column;             /* the main one, which is trusted to hold indicators */
    size_t type_column;
    size_t counts[MOST_FIELDS]; /* of indicators in the sample */
    size_t filled[MOST_FIELDS]; /* and of its fields that are not empty */
    enum topic topics[MOST_FIELDS];
    size_t semicolons; /* a line that starts with one and has so many is a row with an empty field; or 0 */
    uint8_t separator;
    char used_separators[sizeof LIST_SEPARATORS]; /* each follows the first value in a tenth of the rows */
    bool has_heading_row;                         /* the heading is no comment */
    bool is_misp;
    bool has_only_links, defangs; /* in the sample */
    bool mostly_defangs;          /* no more of its rows have a plain link than have a defanged value */
};

/* Fails only if the feed lacks the column that was asked for. The caller frees `sample.items` either way. */
bool find_layout(struct layout *layout, struct feed_reading *feed, struct text text, struct error *error);

/* It is the layout's, unless lists with different separators were joined. */
uint8_t separator_of_row(const struct layout *layout, struct text line);

bool is_comment_in(const struct layout *layout, struct text line);

/* Of columns that have so many indicators, the main one. It is the first with nearly the most, because a
 * column of links to reports often comes later and has no gaps. A count is 0 for a column that is not to be
 * read. */
size_t choose_column(const size_t *counts, size_t count);

/* Whether most rows have an indicator and something else, or one that would not match as it is written. */
bool seems_to_be_table(struct text text, bool is_fixed);

#endif
