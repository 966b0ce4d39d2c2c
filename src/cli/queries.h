/* Makes the settings into one search for each query: the patterns and feeds, the Sigma rules, the YARA rules
 * and the digests. Each is settled as if it were alone. They are then joined, and the first opens all that
 * any of them needs.
 */
#ifndef GPUGREP_CLI_QUERIES_H
#define GPUGREP_CLI_QUERIES_H

#include "cli/patterns.h"

/* All zero is empty. */
struct queries {
    struct pattern_sets sets; /* of the first query */
    struct stat output;

    struct settings rule_settings; /* if there are rules beside patterns; it borrows all but its sources */
    struct pattern_sets rule_sets;

    struct settings sigma_settings; /* likewise */
    struct pattern_sets sigma_sets;

    struct search digest_search;
};

/* Leaves the first query's search in the settings. The caller frees the queries either way. */
bool queries_prepare(struct queries *queries, struct settings *settings, struct error *error);
void queries_free(struct queries *queries);

#endif
