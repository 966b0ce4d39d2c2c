/* Gathers the patterns that the command line names. */
#ifndef GPUGREP_CLI_PATTERNS_H
#define GPUGREP_CLI_PATTERNS_H

#include "cli/options.h"

/* It may change the syntax: signatures are all in Perl's dialect. */
bool load_patterns(struct settings *settings, struct pattern_list *list, struct error *error);

bool has_different_patterns(const struct pattern_list *list);

#endif
