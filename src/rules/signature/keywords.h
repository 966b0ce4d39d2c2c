/* Ordinary patterns in raw bytes, made into signatures that are named by their text: beside other signatures,
 * in UTF-16 or other encodings, or with letters beyond ASCII. */
#ifndef GPUGREP_RULES_SIGNATURE_KEYWORDS_H
#define GPUGREP_RULES_SIGNATURE_KEYWORDS_H

#include "rules/regex/list.h"
#include "rules/regex/syntax.h"

/* Whether a pattern has such letters, which -i, -w, repeats and classes must then take as characters. */
bool keywords_need_characters(const struct pattern_list *patterns, const struct syntax *syntax);

/* The syntax's -i and -w are written into the signatures. `encodings` is a list with commas, or NULL. */
bool keywords_add(struct pattern_list *list, const struct pattern_list *patterns, const struct syntax *syntax,
                  const char *encodings, struct error *error);

#endif
