/* What the readers of the kinds of signature share. */
#ifndef GPUGREP_RULES_SIGNATURE_READING_H
#define GPUGREP_RULES_SIGNATURE_READING_H

#include "rules/regex/cursor.h"
#include "rules/signature/signatures.h"

/* A string stays one pattern while its jumps add up to no more than this. One pattern needs only the hits
 * that the condition asks for, but parts need all of theirs. */
enum { MOST_JUMPED_IN_A_PART = 4096 };

/* A jump between two parts of a string. */
struct gap {
    uint64_t least, most; /* UINT64_MAX for no limit */
};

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

    /* If not NULL, rules are read whole. Then a string with long jumps may be added in parts. */
    struct rule_listener *listener;
    ARRAY(struct gap) gaps;
    bool is_private, is_hex;
    bool is_literal; /* YARA would take it, or its first part, for plain bytes */
};

void reading_free(struct reading *reading);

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
bool read_quoted_or_empty(struct reading *reading);

#endif
