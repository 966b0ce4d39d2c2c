/* Makes the settings into one search for each query: the patterns and feeds, the Sigma rules, the YARA rules
 * and the digests. Each is settled as if it were alone. They are then joined, and the first opens all that
 * any of them needs.
 */
#ifndef GPUGREP_CLI_QUERIES_H
#define GPUGREP_CLI_QUERIES_H

#include "cli/patterns.h"

/* A query beside the first. Its settings borrow all but their sources. */
struct added_query {
    struct settings settings;
    struct pattern_sets sets;
};

/* All zero is empty. */
struct queries {
    struct pattern_sets sets; /* of the first query */
    struct stat output;
    struct added_query *rules, *sigma; /* each may be NULL */
    struct search digest_search;
};

/* Leaves the first query's search in the settings. The caller frees the queries either way. */
bool queries_prepare(struct queries *queries, struct settings *settings, struct error *error);
void queries_free(struct queries *queries);

#endif
