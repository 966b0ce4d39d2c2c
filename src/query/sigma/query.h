/* --sigma: the verdicts of Sigma rules on each event. */
#ifndef GPUGREP_QUERY_SIGMA_QUERY_H
#define GPUGREP_QUERY_SIGMA_QUERY_H

#include "query/sigma/catalog.h"
#include "run/query.h"

struct sigma_options {
    const char *log_source; /* or NULL */

    /* The list gets the strings of every gate as its patterns, which are fixed and caseless. That makes the
     * search of each chunk, on whatever device, a first pass for the events in which a rule could wake. */
    bool has_first_pass;
};

/* Takes over the rules. It adds their titles to the list as names, after any patterns. */
struct query *sigma_query_create(struct sigma_rules *rules, struct sigma_options options,
                                 const struct simd *simd, struct pattern_list *list);
void sigma_query_free(struct query *query);

/* Not while it is in use. */
struct catalog_counts sigma_query_count(const struct query *query);

/* As lines of --stats. */
void sigma_query_print_stats(const struct query *query, FILE *file);

#endif
