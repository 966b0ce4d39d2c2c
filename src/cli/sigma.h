/* --sigma: loads the rules, and refuses what cannot go with them. */
#ifndef GPUGREP_CLI_SIGMA_H
#define GPUGREP_CLI_SIGMA_H

#include "cli/options.h"

/* Returns the query, which the caller frees, or NULL. */
struct query *load_sigma(struct settings *settings, struct pattern_list *list, const struct simd *simd,
                         struct error *error);

/* It sees the options as they were given, before any query has taken its own. */
bool refuse_beside_sigma(const struct settings *settings, struct error *error);

#endif
