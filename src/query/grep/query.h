/* grep's query: the lines that match, or in raw bytes the matches, go to the sink a job at a time. */
#ifndef GPUGREP_QUERY_GREP_QUERY_H
#define GPUGREP_QUERY_GREP_QUERY_H

#include "run/query.h"

struct query *grep_query(void);

#endif
