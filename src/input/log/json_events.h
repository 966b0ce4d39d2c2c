/* Reads JSON as one event a line; json_split.c says how. */
#ifndef GPUGREP_INPUT_LOG_JSON_EVENTS_H
#define GPUGREP_INPUT_LOG_JSON_EVENTS_H

#include "base/reader.h"

/* Holds `below`. Damage does not end it, and becomes its error when the text has ended. */
struct reader *reader_of_json_events(struct reader *below);

/* Waits for that reader's first line, and returns whether it is splitting, so that it will give only text. */
bool is_splitting_json(struct reader *reader);

/* Whether that reader would give a text that starts so just as it is. False if the head is too short to tell.
 */
bool needs_no_splitting(struct text head, bool is_whole);

/* Whether the first line has several events. */
bool is_line_of_events(struct text head);

/* Whether the head of what --events gives still has a line of many events, or JSON that is spread over lines.
 */
bool has_unsplit_events(struct text head);

#endif
