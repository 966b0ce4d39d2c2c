/* What Markdown, AsciiDoc and people's habits say that one line of a report is. */
#ifndef GPUGREP_RULES_FEED_MARKUP_H
#define GPUGREP_RULES_FEED_MARKUP_H

#include "base/bytes.h"

enum line_kind {
    LINE_BLANK,
    LINE_TEXT,
    LINE_ITEM,       /* of a list */
    LINE_HEADING,    /* # Title, == Title, .Title or **Title** */
    LINE_RULE,       /* ----, which underlines a heading, or fences code in AsciiDoc */
    LINE_FENCE,      /* ``` */
    LINE_TABLE_RULE, /* |---|---| or |=== */
    LINE_CELLS,
};

struct marked_line {
    struct text text; /* without the signs of its kind */
    enum line_kind kind;
    unsigned level; /* of a heading */
};

enum { LOWEST_LEVEL = 9 };

struct marked_line read_markup(struct text line);

/* Without the blanks, emphasis and punctuation at its ends. */
struct text bare_words(struct text text);

size_t count_words(struct text text);

#endif
