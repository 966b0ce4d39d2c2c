/* --format: a template, which is filled in for each result. */
#ifndef GPUGREP_REPORT_FORMAT_FORMAT_H
#define GPUGREP_REPORT_FORMAT_FORMAT_H

#include "input/event/time.h"
#include "match/search/found.h"
#include "report/format/printer.h"

/* Those of a file come first, then those of a pattern or rule, and then those of a match. */
enum field {
    FIELD_FILE,
    FIELD_SIZE,
    FIELD_MTIME,
    FIELD_KIND,
    FIELD_DIGEST, /* MD5; the next two kinds follow */
    FIELD_NAME = FIELD_DIGEST + DIGEST_SHA512,
    FIELD_LABEL,
    FIELD_SOURCE,
    FIELD_MATCH,
    FIELD_LINE,
    FIELD_COLUMN,
    FIELD_OFFSET,
    FIELD_LENGTH,
    FIELD_TEXT,
    FIELD_PLACE,
    FIELD_TIME,
    FIELD_ID, /* of a Sigma rule */
    FIELD_LEVEL,
    FIELD_OF_EVENT, /* {.NAME} */
    FIELD_GROUP,    /* the first; the other eight follow */
    FIELD_NONE = FIELD_GROUP + MOST_GROUPS,
};

/* Some text as it is, and then a field. */
struct format_part {
    struct span text;
    enum field field;
    struct text name; /* of an event's field; it is in the words that the template was read from */
};

/* All zero is no template. */
struct match_format {
    struct bytes text;
    ARRAY(struct format_part) parts;
    uint32_t fields; /* a bit for each that it has */
};

bool format_read(struct match_format *format, const char *words, struct error *error);
void format_free(struct match_format *format);

static inline bool format_has(const struct match_format *format, enum field field)
{
    return format && format->fields >> field & 1;
}

static inline bool format_has_any_from(const struct match_format *format, enum field first)
{
    return format && format->fields >> first;
}

static inline bool format_needs_event(const struct match_format *format)
{
    return format_has(format, FIELD_OF_EVENT);
}

static inline bool format_has_groups(const struct match_format *format)
{
    return format_has_any_from(format, FIELD_GROUP);
}

/* Their kinds. */
static inline unsigned format_digests(const struct match_format *format)
{
    return format ? format->fields >> FIELD_DIGEST & ((1U << (FIELD_NAME - FIELD_DIGEST)) - 1) : 0;
}

static inline bool shows_numbers(const struct style *style)
{
    return style->line_numbers || style->json || format_has(style->format, FIELD_LINE);
}

/* One match, and what the template needs to know of it. */
struct format_values {
    /* The result is a whole file. Only the match's pattern counts, which may be NO_ID, and `text` is {match}.
     */
    bool is_about_file;
    struct match match;
    struct text text; /* that the match and its groups are in */
    uint64_t offset, line;
    struct event_time time;
    struct groups groups;
    struct span excerpt; /* of a line, for {text} */
    struct text around;  /* what {text} is in raw bytes, which have `show` */
    struct text place;
    struct text id, level;
    /* Appends a part of the text in a form fit to print. NULL to copy it. */
    void (*show)(const struct format_values *values, struct bytes *out, struct span span);
};

/* Writes the line, with its end. */
void format_write(struct printer *printer, const struct format_values *values);

/* Adds the name, label, source and groups to a JSON object, as far as the match has them. */
void json_describe(struct printer *printer, const struct format_values *values);

#endif
