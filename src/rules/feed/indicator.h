/* Says what kind of indicator one value of a feed is, if it is any. */
#ifndef GPUGREP_RULES_FEED_INDICATOR_H
#define GPUGREP_RULES_FEED_INDICATOR_H

#include "rules/regex/blocks.h"

enum value_class { CLASS_NONE, CLASS_ADDRESS, CLASS_DOMAIN, CLASS_URL, CLASS_HASH, CLASS_EMAIL, CLASSES };

struct indicator {
    enum value_class class;
    struct text name; /* the value, refanged */

    /* What is looked for: a block if `kind` is NO_INDICATOR, and otherwise the host and then the path. A URL
     * that has a port is also looked for with it. */
    enum indicator_kind kind;
    struct block block;
    struct text host, port, path;
    bool is_prefix; /* the URL may go on after its path, as in an Adblock rule */
};

/* The texts are in the value, or in `scratch`. */
struct indicator read_indicator(struct text value, struct bytes *scratch);

/* "https" for "hxxps" and the like, and otherwise NULL. */
const char *refanged_scheme(struct text scheme);

/* Whether it ends as files do and no domain does. */
bool is_file_name(struct text name);

/* The length of the punctuation, arrow or bullet beyond ASCII that the text starts with, or 0. No name has
 * one. */
size_t punctuation_length(struct text text);

struct text trim_blanks(struct text text);

/* Ignores the case of ASCII letters. The word is in lower case. */
bool text_is(struct text text, const char *word);
bool text_has(struct text text, const char *word);

#endif
