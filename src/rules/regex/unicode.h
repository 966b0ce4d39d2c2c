/* Unicode's words under -P, for --unicode and for patterns that start with (*UCP). PCRE2 is asked about each
 * character once, so that the automata and PCRE2 always agree. */
#ifndef GPUGREP_RULES_REGEX_UNICODE_H
#define GPUGREP_RULES_REGEX_UNICODE_H

#include "rules/regex/list.h"
#include "rules/regex/syntax.h"

/* Any thread may use it. */
struct unicode_words;

/* Returns NULL unless the syntax has --unicode, or most of the patterns that use words start with (*UCP). */
struct unicode_words *unicode_words_for(const struct syntax *syntax, const struct pattern_list *lists,
                                        size_t count);
void unicode_words_free(struct unicode_words *words);

bool is_unicode_word(struct unicode_words *words, uint32_t code);

/* Whether a -P pattern has \w, \b, \s or a POSIX class beside a \p or a character beyond ASCII, with no
 * (*UCP). */
bool seems_to_want_unicode(struct text pattern);

#endif
