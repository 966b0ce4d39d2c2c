/* YARA's query: each input's hits are gathered in an evaluation, and its verdicts are reported at its end. */
#ifndef GPUGREP_QUERY_YARA_QUERY_H
#define GPUGREP_QUERY_YARA_QUERY_H

#include "query/yara/rules.h"
#include "run/query.h"

/* The rules must outlive it. */
struct query *yara_query_create(const struct rules *rules);
void yara_query_free(struct query *query); /* may be NULL */

#endif
