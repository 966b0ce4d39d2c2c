/* What the readers of the kinds of signature share. */
#ifndef GPUGREP_SIGNATURE_READING_H
#define GPUGREP_SIGNATURE_READING_H

#include "pattern/cursor.h"
#include "signature/signatures.h"

/* One signature being read. On failure the cursor is at the fault. */
struct reading {
    struct pattern_list *list;
    const struct signature_options *options;
    struct cursor cursor;
    struct pattern_origin origin;
    struct text rule, name; /* the first is empty outside a rule */
    struct signature signature;
    struct bytes body, regex;
    struct error *error;
};

/* Adds the regex to the list, as one more spelling of the signature, and empties it. */
void reading_add(struct reading *reading);

/* Letters, digits and underscores; it may be empty. */
struct text read_word(struct cursor *cursor);

static inline bool is_word(struct text text, const char *word)
{
    return text.length == strlen(word) && starts_with(text, word, text.length);
}

/* Reads a string in quotes into the body. */
bool read_quoted(struct reading *reading);

#endif
