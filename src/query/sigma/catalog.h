/* Which rules apply to which events. The rows of the table of log sources are a set of rules themselves, and
 * those that hold for an event, with its EventID, are its kind. The set for a kind is built when the first
 * such event is met, and kinds with the same rules share one. Any thread may use a catalog. */
#ifndef GPUGREP_QUERY_SIGMA_CATALOG_H
#define GPUGREP_QUERY_SIGMA_CATALOG_H

#include "query/sigma/rule_set.h"

/* It is a key, so it has no padding. */
struct event_kind {
    uint64_t rows[MOST_SOURCE_ROWS / 64];
    uint32_t number;      /* or NO_ID */
    uint32_t takes_given; /* whether --log-source may say what it is */
};

struct catalog;

/* It adds tests to the rules. `given` is that of --log-source, or NULL. */
struct catalog *catalog_create(struct sigma_rules *rules, const char *given, const struct simd *simd);
void catalog_free(struct catalog *catalog);

/* Its verdicts are the numbers of rows. */
const struct rule_set *catalog_signs(const struct catalog *catalog);

/* NULL if the log source is not known. */
const struct rule_set *catalog_find(struct catalog *catalog, struct event_kind kind);

struct catalog_counts {
    size_t met;      /* rules that have met an event of their log source */
    size_t given;    /* that --log-source applies to */
    size_t unplaced; /* that apply to no event without another --log-source */
    bool knows_kind; /* a rule or the table has the KIND of --log-source */
};

struct catalog_counts catalog_count(const struct catalog *catalog);

#endif
