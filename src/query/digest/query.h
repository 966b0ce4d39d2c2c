/* --digests: the query for files whose digest is among the hashes of the feeds. */
#ifndef GPUGREP_QUERY_DIGEST_QUERY_H
#define GPUGREP_QUERY_DIGEST_QUERY_H

#include "run/query.h"

/* Takes the hashes of `list` that `exceptions` lacks. The list must outlive it. Returns NULL if libcrypto is
 * missing. */
struct query *digest_query_create(const struct pattern_list *list, const struct pattern_list *exceptions,
                                  struct error *error);
void digest_query_free(struct query *query); /* may be NULL */

bool has_hashes(const struct pattern_list *list);

#endif
