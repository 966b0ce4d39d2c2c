/* Makes copies of the words of a text that have escapes, with those escapes decoded. Whatever finds an
 * indicator in plain text finds it in such a copy too, and the copy knows where each of its bytes came from.
 */
#ifndef GPUGREP_MATCH_VERIFY_UNESCAPER_H
#define GPUGREP_MATCH_VERIFY_UNESCAPER_H

#include "match/plan/plan.h"
#include "rules/regex/text_escapes.h"

/* From here to the next segment, each byte of the copy stands for one of its source, except in the last
 * character. */
struct unescaped_segment {
    uint32_t copy, source;
};

/* A text to search: the given one, or a copy that was made from it or from another copy. */
struct unescaped {
    struct text text;               /* it has margins; in a copy, each word ends with a newline */
    const struct unescaped *source; /* NULL for the given text */
    struct bytes bytes;
    ARRAY(struct unescaped_segment) segments;
    struct ids
        escapes[2]; /* the places in the source that call for a copy: without quoted-printable, and with it */
};

/* It belongs to one thread. All zero is a start. */
struct unescaper {
    struct unescaped copies[DEEPEST_ESCAPES];
    uint64_t copied_bytes; /* so far */
};

/* It is the first member of a larger struct. */
struct copy_visitor {
    void (*visit)(struct copy_visitor *visitor, const struct unescaped *copy);
};

enum copied_words {
    WORDS_WITH_HIDDEN_NAMES, /* in which an escape may hide a host, an address, a hash or an e-mail address */
    WORDS_WITH_ESCAPES,      /* of any kind, as a path may have them; this is slower */
};

/* Shows the visitor each copy. A word may be in several. The text has margins. */
void visit_copies(struct unescaper *unescaper, const struct compiled *compiled, struct text text,
                  enum copied_words words, struct copy_visitor *visitor);

/* Where a part of one word of a copy is in the given text. */
struct span span_in_source(const struct unescaped *copy, struct span span);

/* Where a place of the given text is in the copy. SIZE_MAX if its word is not there, or it is within an
 * escape. */
size_t place_in_copy(const struct unescaped *copy, size_t at);

void unescaper_free(struct unescaper *unescaper);

#endif
