/* Turns the settings into a search: settles options that depend on each other, and loads the patterns. */
#ifndef GPUGREP_CLI_CONFIGURE_H
#define GPUGREP_CLI_CONFIGURE_H

#include "cli/patterns.h"

/* Settles the options, and compiles the patterns. `output` must outlive the search. The caller frees the sets
 * either way. */
bool prepare_patterns(struct settings *settings, struct pattern_sets *sets, struct stat *output,
                      struct error *error);

/* Settles what depends on the patterns. */
void fit_to_patterns(struct settings *settings, const struct compiled *compiled);

/* Whether GNU grep would exit 1 without opening anything. */
bool cannot_select(const struct settings *settings, const struct pattern_list *list);

#endif
