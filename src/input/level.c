#include "input/level.h"

#include <assert.h>

#include "input/gaps.h"
#include "input/spool.h"

struct level *enter_level(struct traversal *traversal, struct node *node)
{
    struct level *level = allocate(1, sizeof *level);
    *level = (struct level){
        .outer = traversal->top, .node = node, .zips_end = node->has_zip_headers ? 0 : UINT64_MAX};
    return traversal->top = level;
}

/* Whoever takes a blob that may hold the requested member is the one to say if it does not. */
void give_out(struct traversal *traversal, struct node *node)
{
    if (!node)
        return;
    assert(!node->stream || !node->blob);
    for (const struct level *level = traversal->top; level && node->stream; level = level->outer)
        node->is_decoded_anyway |= level->container && level->container->is_solid;
    traversal->has_met_request |= node->blob || (node->named == node && node->diagnostics.count > 0);
    ARRAY_PUSH(traversal->ready, node);
}

void leave_level(struct traversal *traversal, struct error *error)
{
    struct level *level = traversal->top;
    struct node *node = level->node;
    struct error unheard = {0};
    if (level->container)
        level->container->close(level->container);
    header_filter_release(level->filter);
    stream_copy_close(level->copy, error);
    siblings_release(level->kept);
    nodes_free(&level->deferred, 0);
    if (node->request != REQUESTED && traversal->has_met_request)
        gaps_drop(node);
    struct node *gaps = gaps_finish(node);
    node_close(node, level->has_passed_on ? &unheard : error);
    traversal->top = level->outer;
    traversal->held -= level->held;
    give_out(traversal, node_of_error(node, error));
    give_out(traversal, gaps);
    node_release(node);
    free(level->places.items);
    free(level);
}

static const struct reader *outermost_stream(const struct traversal *traversal)
{
    const struct reader *stream = NULL;
    for (const struct level *level = traversal->top; level; level = level->outer)
        stream = level->node->stream ? level->node->stream : stream;
    return stream;
}

uint64_t outermost_offset(const struct traversal *traversal)
{
    const struct blob *blob = traversal->root->blob;
    return blob ? blob->size : outermost_stream(traversal) ? reader_offset(outermost_stream(traversal)) : 0;
}

bool spool_level(struct traversal *traversal, size_t most_in_memory, uint64_t most_bytes, struct error *error)
{
    struct level *level = traversal->top;
    struct node *node = level->node;
    if (node->blob)
        return true;
    assert(!node->gaps);
    struct spool *spool = spool_stream(
        &node->stream,
        (struct spool_limits){.most_in_memory = MIN(most_in_memory, MOST_HELD_IN_MEMORY - traversal->held),
                              .most_bytes = most_bytes,
                              .outermost = outermost_stream(traversal)},
        error);
    level->held += spool->memory.count;
    traversal->held += spool->memory.count;
    node->blob = node->stream->seek ? blob_hold(&spool->blob) : NULL;
    blob_release(&spool->blob);
    return node->blob;
}
