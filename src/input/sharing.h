/* In a joint search only the first query opens containers. When it has come to a node that is to be searched,
 * each other query gets a duplicate of that node, and opens it as if it were alone. The duplicates read the
 * first query's content: a blob through one cache, and a stream through a tee. So nothing is read, decoded or
 * converted twice. */
#ifndef GPUGREP_INPUT_SHARING_H
#define GPUGREP_INPUT_SHARING_H

#include "input/source.h"

bool is_for_query(const struct node *node, const struct read_options *options);

/* These are for source_open.c. The first takes over a blob of the source's bytes, which start with `head`; it
 * may be NULL. The second is for the source's reader, and the third for its node's content. Those two do
 * nothing unless the options have `is_shared`. */
void share_blob(struct source *source, struct blob *blob, struct text head);
void share_stream(struct source *source, const struct read_options *options);
void share_unopened(struct source *source, const struct read_options *options);

/* The duplicate for the query that has these options, or NULL if the node is not for it. */
struct node *shared_node(struct source *source, const struct read_options *options);

/* No more duplicates will be asked for. */
void end_sharing(struct source *source);

#endif
