/* The escapes through which an indicator is found: those of URLs (%2F), JSON and C (\/, \u002f, \x2f), HTML
 * (&#47;, &sol;) and quoted-printable (=2F), and the counts of a name of DNS, as it is sent or as in
 * (4)evil(7)example(0). Escapes of white space, such as \t, are left as they are, since no indicator has any.
 */
#ifndef GPUGREP_RULES_REGEX_TEXT_ESCAPES_H
#define GPUGREP_RULES_REGEX_TEXT_ESCAPES_H

#include "base/utf8.h"
#include "rules/regex/cursor.h"

/* A text may have been escaped twice, and a URL has escapes of its own. */
enum { DEEPEST_ESCAPES = 3 };

struct escape {
    uint8_t length; /* in the text; 0 if there is none */
    uint8_t count;
    uint8_t bytes[UTF8_MAX]; /* that it stands for */
};

static inline bool may_start_escape(int byte)
{
    return is_one_of(byte, "%\\&=([");
}

/* Of a label of DNS, as it is sent. A count that is white space or is printable is left to be what it seems.
 */
static inline bool is_label_count(int byte)
{
    return byte > 0 && byte < ' ' && !is_one_of(byte, "\t\n\r\33");
}

struct escape read_rare_escape(struct text text, size_t at);

/* The escape that starts at `at`, which is in the text. */
static inline struct escape read_escape(struct text text, size_t at)
{
    if (text.bytes[at] == '\\' && text.length - at > 1 && text.bytes[at + 1] == '/')
        return (struct escape){.length = 2, .count = 1, .bytes = {'/'}};
    if (text.bytes[at] != '%')
        return read_rare_escape(text, at);
    unsigned high = text.length - at > 2 ? digit_value(text.bytes[at + 1]) : 16,
             low = high < 16 ? digit_value(text.bytes[at + 2]) : 16;
    return (struct escape){.length = low < 16 ? 3 : 0, .count = 1, .bytes = {(uint8_t)(high << 4 | low)}};
}

/* Decodes each escape once, in place, and returns the new length. No escape is shorter than what it stands
 * for. */
size_t undo_escapes(uint8_t *bytes, size_t length, bool with_quoted_printable);

#endif
