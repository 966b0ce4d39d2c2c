/* How results look. */
#ifndef GPUGREP_REPORT_FORMAT_STYLE_H
#define GPUGREP_REPORT_FORMAT_STYLE_H

#include <stdbool.h>

#include "base/bytes.h"

enum color_use {
    COLOR_SELECTED_MATCH,
    COLOR_CONTEXT_MATCH,
    COLOR_SELECTED_LINE,
    COLOR_CONTEXT_LINE,
    COLOR_FILE_NAME,
    COLOR_LINE_NUMBER,
    COLOR_BYTE_OFFSET,
    COLOR_SEPARATOR,
    COLOR_USES
};

/* All zero is no colour. */
struct colors {
    struct text codes[COLOR_USES]; /* SGR parameters; they point into the environment or at constants */
    bool reversed;                 /* under -v, the two line colours change places */
    bool no_erase;                 /* do not erase to the end of the line after each change */
};

/* GNU grep's colours, as changed by GREP_COLOR and GREP_COLORS. */
struct colors colors_from_environment(void);

static inline void write_color_sequence(const struct colors *colors, struct text code, struct bytes *out)
{
    static const char opening[] = {'\033', '['}, closing[] = {'m', '\033', '[', 'K'};
    uint8_t *at =
        mempcpy(bytes_room(out, sizeof opening + code.length + sizeof closing), opening, sizeof opening);
    memcpy(code.length > 0 ? mempcpy(at, code.bytes, code.length) : at, closing, sizeof closing);
    out->count += sizeof opening + code.length + (colors->no_erase ? 1 : sizeof closing);
}

static inline void color_start(const struct colors *colors, enum color_use use, struct bytes *out)
{
    if (colors->codes[use].length > 0)
        write_color_sequence(colors, colors->codes[use], out);
}

static inline void color_end(const struct colors *colors, enum color_use use, struct bytes *out)
{
    if (colors->codes[use].length > 0)
        write_color_sequence(colors, (struct text){0}, out);
}

struct style {
    bool line_numbers, byte_offsets, only_matching, initial_tab, null_after_name, show_pattern, json;
    bool escapes_patterns; /* the control characters in their names, apart from tabs */
    bool escapes_files;    /* the control characters in their names */
    bool invert;
    bool json_has_kind;
    bool shows_times;                  /* of events, in JSON or by the template */
    bool all_patterns;                 /* each pattern's own matches are printed */
    bool has_records;                  /* which end in NUL, and have newlines in them */
    unsigned json_digests;             /* their kinds */
    const char *kind;                  /* of result, such as "line" */
    const struct match_format *format; /* or NULL */
    bool hides_invalid_text;           /* a line that is not valid UTF-8 counts as binary */
    bool has_context;                  /* even of no lines, which still separates groups */
    uint64_t before, after;
    const char *group_separator; /* NULL for none */
    bool shortens;               /* each line, to this many characters on each side of its matches */
    size_t around;
    bool hexdump;
    size_t hexdump_margin;
    struct colors colors;
};

#endif
