/* Turns what a detection names, a map of fields or a list of keywords or of maps, into tests. */
#ifndef GPUGREP_RULES_SIGMA_SELECTION_H
#define GPUGREP_RULES_SIGMA_SELECTION_H

#include "rules/regex/tree.h"
#include "rules/sigma/document.h"
#include "rules/sigma/modifiers.h"

/* All but the first two members start as zero. */
struct translator {
    struct sigma_rules *rules;
    const struct documents *documents;

    /* After a failure. */
    struct error error;
    uint32_t line;
    bool is_unsupported; /* the rule is sound, and of a kind that is left out */

    struct ids stack; /* of tests */
    struct variants variants[2];
    struct tree *tree;
};

/* Pushes one test. */
bool push_selection(struct translator *translator, const struct yaml *selection);

/* The same for a field with its modifiers, and strings that have a bar between them. */
bool push_strings(struct translator *translator, const char *key, struct text strings);

/* Replaces the tests from `first` on with their group. */
static inline void group_tests(struct translator *translator, enum test_kind kind, size_t first)
{
    uint32_t group = add_group(translator->rules, kind, &translator->stack, first);
    ARRAY_PUSH(translator->stack, group);
}

void translator_free(struct translator *translator);

#endif
