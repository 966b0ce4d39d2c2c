/* Cuts what may be one value out of running text, and undoes its defanging and its markup's escapes. */
#ifndef GPUGREP_RULES_FEED_TOKEN_H
#define GPUGREP_RULES_FEED_TOKEN_H

#include "base/bytes.h"

struct token {
    struct text value; /* in the scratch space */
    struct span span;  /* in the text; never empty */
    bool is_defanged;
    bool may_be_defanged; /* as a\.b and a . b are, which code and prose also have */
    bool has_scheme;
    bool is_cut;    /* a placeholder such as <id> follows its path */
    bool is_tidied; /* an entity in it was decoded, or it was parted from what clung to it */
};

/* Where the next token starts at or after `at`, or the text's length. */
size_t find_token(struct text text, size_t at);

/* A narrow token ends at a colon, a slash or an at sign, so it is one part of a wide one. */
struct token take_token(struct text text, size_t at, bool is_narrow, struct bytes *scratch);

/* A quick test, which is false for most text that has no indicator. */
bool may_hold_indicator(struct text text);

/* A sharper one, which is also false for plain links and for names with rare endings. */
bool may_hold_more_than_links(struct text text);

/* The next word at or after `at` that is 30 hex digits or more. It is empty if there is none. */
struct span find_hex_word(struct text text, size_t at);

#endif
