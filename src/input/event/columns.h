/* Which columns are in force at each line of an input. A CSV file's are named by its first line, but a
 * #fields line may come anywhere, and a quote may stay open from one line to the next. So a table is read as
 * a stream, and the changes in each chunk are noted as it is loaded. The chunks can then be searched in any
 * order. */
#ifndef GPUGREP_INPUT_EVENT_COLUMNS_H
#define GPUGREP_INPUT_EVENT_COLUMNS_H

#include "input/event/fields.h"

struct column_change {
    size_t place; /* of a line in the chunk's text */
    const struct columns *columns;
};

/* Those of one chunk, in order. All zero is no columns; the owner frees `items`. */
struct column_changes {
    struct column_change *items;
    size_t count, capacity;
    const struct columns *first; /* in force before any change; or NULL */
};

/* For the line that starts at `place`, or NULL. `changes` may be NULL. */
const struct columns *columns_at(const struct column_changes *changes, size_t place);

/* Follows one input. It owns the columns, so it must outlive the chunks. */
struct column_tracker;

/* The input's name says how readily its first line is taken for a header. */
struct column_tracker *column_tracker_create(const char *name, uint8_t terminator);
void column_tracker_free(struct column_tracker *tracker);

/* Takes the input's next lines, each with its terminator. They have a text's margins. */
void track_columns(struct column_tracker *tracker, struct text lines, struct column_changes *changes);

/* Whether any columns are named in the head of an input, which has a text's margins. */
bool names_columns(struct text head, const char *name, uint8_t terminator);

#endif
