/* The few strings that a small part of a pattern can match. */
#ifndef GPUGREP_RULES_REGEX_SPELLINGS_H
#define GPUGREP_RULES_REGEX_SPELLINGS_H

#include "rules/regex/tree.h"

enum { MAX_SPELLINGS = 16, MAX_LITERAL = 128 };

struct spelling {
    uint8_t length;
    bool caseless;       /* some letter stands for both its ASCII cases, and its odd letter too */
    bool cased;          /* some letter stands for itself alone */
    bool has_odd_letter; /* never with `caseless`, which is matched in text that has none left */
    uint8_t bytes[MAX_LITERAL];
};

struct spellings {
    unsigned count;
    bool pair_cases; /* spell a letter that may be in either case once */
    bool inexact;    /* an assertion or an invalid byte was passed over */
    struct spelling items[MAX_SPELLINGS];
};

/* Starts over with just the empty string. */
void spellings_reset(struct spellings *spellings, bool pair_cases);

/* Follows every spelling with every string of the node. Fails, leaving the spellings unusable, if they
 * get too many or too long. */
bool spellings_extend(struct spellings *spellings, const struct tree *tree, uint32_t id);

/* Whether the node is a set that takes just one spelling when cases are paired. */
bool spelled_one_way(const struct tree *tree, uint32_t id);

#endif
