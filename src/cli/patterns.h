/* Reads and compiles the patterns that the options name. */
#ifndef GPUGREP_CLI_PATTERNS_H
#define GPUGREP_CLI_PATTERNS_H

#include "cli/options.h"
#include "query/yara/rules.h"

/* Patterns that select no lines themselves. */
struct side_set {
    struct pattern_list list;
    struct blocks blocks;
    struct syntax syntax; /* if it has one of its own */
    struct compiled compiled;
};

/* The main set comes first, and then one for each condition. All zero is empty. */
struct pattern_sets {
    struct pattern_list *lists;
    struct condition *sets;
    size_t count;
    struct unicode_words *words;
    struct blocks blocks;
    struct rules rules;
    struct query *yara_query;  /* of those; or NULL */
    struct query *sigma_query; /* or NULL */
    struct side_set exceptions, record_start, in_lines;
    struct bytes listing; /* of the feeds, for --explain */
};

/* The caller frees the sets either way. Errors are as in compile_patterns. */
bool pattern_sets_prepare(struct pattern_sets *sets, struct settings *settings, const struct simd *simd,
                          struct error *error);
void pattern_sets_free(struct pattern_sets *sets);

bool has_different_patterns(const struct pattern_list *list);

#endif
