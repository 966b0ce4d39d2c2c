/* The queries that take no patterns. Every file that they come to is a result. */
#ifndef GPUGREP_QUERY_FILES_QUERY_H
#define GPUGREP_QUERY_FILES_QUERY_H

#include "run/query.h"

/* For --files, whose sink prints the name. */
struct query *list_query(void);

/* For --extract=-, which prints the bytes. */
struct query *copy_query(void);

#endif
