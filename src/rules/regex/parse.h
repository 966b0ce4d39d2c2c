/* From one pattern of a list to its tree, or to its PCRE2 regex, in whichever dialect. */
#ifndef GPUGREP_RULES_REGEX_PARSE_H
#define GPUGREP_RULES_REGEX_PARSE_H

#include "rules/regex/list.h"
#include "rules/regex/pcre.h"
#include "rules/regex/tree.h"

/* Replaces the tree's pattern. -w and -x are left to whoever uses the tree. An error names the pattern's
 * place. */
bool pattern_parse(struct tree *tree, const struct pattern_list *list, uint32_t pattern, struct error *error);

/* The same, but quicker, for a pattern that is plain or has parsed before. */
void pattern_reparse(struct tree *tree, const struct pattern_list *list, uint32_t pattern);

/* The regex for the pattern that the tree holds, with -w and -x applied. */
struct pcre *pattern_to_pcre(struct tree *tree, const struct pattern_list *list, uint32_t pattern,
                             struct error *error);

/* Whether the pattern just stands for its own bytes, in either ASCII case under -i. Most patterns of a
 * long list do, and they are never parsed. */
bool pattern_is_plain(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern);

/* Whether it just stands for its own characters in any case, by the rules that folding.h follows. */
bool pattern_is_foldable(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern);

/* Whether it is plain and not valid in the locale. Like GNU grep, gpugrep then looks for its bytes even
 * inside a character, which no tree of characters can say. */
bool pattern_is_fragment(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern);

#endif
