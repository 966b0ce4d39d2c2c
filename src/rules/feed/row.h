/* The rows of a feed that is text, and their fields. */
#ifndef GPUGREP_RULES_FEED_ROW_H
#define GPUGREP_RULES_FEED_ROW_H

#include "rules/regex/cursor.h"

enum { MOST_FIELDS = 64 };

/* The last field has the rest of a row that has too many. */
struct row {
    struct text text;
    size_t count;
    struct span fields[MOST_FIELDS]; /* with their quotes */
    bool is_open;                    /* its last field has no closing quote */
};

/* Takes a line that ends in LF, CRLF or CR. */
struct text take_line(struct cursor *cursor);

/* Takes the next run of bytes that are not blanks. It is empty at the end. */
struct text take_blank_field(struct cursor *cursor);

/* A space stands for any run of blanks. */
void split_row(struct row *row, struct text text, uint8_t separator);

/* Without blanks and quotes, or the semicolon that ends a line of a server's settings. It is empty if the row
 * has no such field. */
struct text field_at(const struct row *row, size_t index);

/* The same, but a doubled quote in a quoted field is one. It is in the row's text, or in `scratch`. */
struct text value_at(const struct row *row, size_t index, struct bytes *scratch);

/* The row without the fields from `first` to `last`, as one line. It is in the row's text, or in `scratch`.
 */
struct text rest_of_row(const struct row *row, size_t first, size_t last, struct bytes *scratch);

/* Also true for a blank line, and for a title such as "== Domains ==". */
bool is_comment(struct text line);

/* Whether it has nothing that could be an indicator, even a broken one. */
bool is_only_words(struct text line);

#endif
