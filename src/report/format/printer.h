/* Where one input's results are formatted, and the prefixes that all of its output lines share. */
#ifndef GPUGREP_REPORT_FORMAT_PRINTER_H
#define GPUGREP_REPORT_FORMAT_PRINTER_H

#include "base/elisions.h"
#include "input/event/columns.h"
#include "input/node.h"
#include "report/format/style.h"
#include "rules/regex/list.h"

/* Stands in the output for what the label says, while a search is being recorded (run/replay.h). It is random
 * bytes, which no input can hold, and then one of these letters. */
enum { MARKER_BYTES = 16, MARKS_NAME = 'n', MARKS_JSON = 'j' };

/* What an input is called. */
struct label {
    const uint8_t *marker; /* or NULL */
    const char *file;
    const char *member; /* NULL if it is no member of an archive */
    const char *whole;  /* FILE or FILE{MEMBER} */
    bool is_shown;
    unsigned number_width; /* for -T */
    const struct metadata *metadata;
    struct stored *stored; /* or NULL */
    bool is_raw_bytes;     /* it is no file, and yet the results are about all of it */
    struct text json;      /* the keys that each of its objects starts with; empty unless those are printed */
};

/* What a printer needs to parse the lines of one chunk. */
struct printer_events {
    const struct column_changes *columns; /* or NULL */
    uint64_t chunk_offset;
    uint64_t parsed_offset; /* of the line in `event`, if that has one */
    struct event event;
    struct bytes value; /* for field_value */
};

/* A printer may be the first member of a larger struct. */
struct printer {
    const struct style *style;
    const struct pattern_list *patterns;
    const struct label *label;
    struct bytes *out;

    /* Sends `out` on its way, and then `more`. Returns false if nothing further is wanted. */
    bool (*spill)(struct printer *printer, struct text more);
    bool is_abandoned;
    uint8_t terminator;
    unsigned shard_table;     /* from 1, the query whose table one of several shards is printing; or 0 */
    struct elisions elisions; /* of the text that is being printed; borrowed */
    struct printer_events events;
};

/* The fields of the line at a held offset, until another line's are asked for. A line that cannot be parsed
 * has none. */
const struct event *printer_event(struct printer *printer, struct text line, uint64_t held);
void printer_free_events(struct printer *printer);

enum { PRINTER_BYTES = 1 << 20 };

/* Call between results. Keeps the printer's memory bounded; returns false if nothing further is wanted. */
static inline bool printer_has_room(struct printer *printer)
{
    if (printer->out->count >= PRINTER_BYTES && !printer->is_abandoned)
        printer->is_abandoned = !printer->spill(printer, (struct text){0});
    return !printer->is_abandoned;
}

/* Appends text of any size. */
void printer_write(struct printer *printer, const uint8_t *bytes, size_t length);

/* Appends text from a held offset of the input, with its elisions filled in. */
void printer_write_input(struct printer *printer, struct text text, uint64_t held);

static inline uint64_t printer_offset(const struct printer *printer, uint64_t held)
{
    return printer->elisions.count > 0 ? elisions_input_offset(&printer->elisions, held) : held;
}

void printer_colored(struct printer *printer, enum color_use use, const void *bytes, size_t length);

/* Each of these is followed by `separator`. The name is written only if it is shown. */
void printer_name(struct printer *printer, char separator);
void printer_number(struct printer *printer, enum color_use use, uint64_t number, char separator);
void printer_pattern(struct printer *printer, uint32_t pattern, char separator);

/* A pattern's name or label. */
void printer_words(struct printer *printer, struct text name);

void printer_group_separator(struct printer *printer);

/* Any file's name, with its control characters escaped if the output is for people. */
void printer_path(struct printer *printer, const char *path);

/* Appends a marker in place of the name or the JSON, if the label has one. Returns whether it has. */
bool printer_marker(struct printer *printer, uint8_t letter);

/* The input's whole name, with nothing after it. */
void printer_file_name(struct printer *printer);

/* A whole line for a result that is about a whole input: `what`, such as a rule, and the input's name. */
void printer_file_result(struct printer *printer, struct text what);

#endif
