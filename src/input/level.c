#include "input/level.h"

#include <assert.h>

#include "input/gaps.h"
#include "input/spool.h"

enum { MOST_STORED_IN_MEMORY = 8 << 20, LONGEST_OPENED_TEXT_HASHED = 64 << 20 };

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

const struct reader *outermost_stream(const struct traversal *traversal)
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
    /* A file that is read by position may have a stream that never moves, so its size stands for that. */
    const struct node *root = traversal->root;
    const struct reader whole = {.pulled =
                                     root->has_own_stream ? root->packed_size : outermost_offset(traversal)};
    struct spool *spool = spool_stream(
        &node->stream,
        (struct spool_limits){.most_in_memory = MIN(most_in_memory, MOST_HELD_IN_MEMORY - traversal->held),
                              .most_bytes = most_bytes,
                              .outermost =
                                  root->has_own_stream || root->blob ? &whole : outermost_stream(traversal)},
        error);
    level->held += spool->memory.count;
    traversal->held += spool->memory.count;
    node->blob = node->stream->seek ? blob_hold(&spool->blob) : NULL;
    blob_release(&spool->blob);
    return node->blob;
}

/* A member that lies as it is in its archive needs no spool. */
static void hold_stored(struct traversal *traversal, struct node *node)
{
    struct error error = {0};
    bool is_spooled = !node->blob && node->place.start == node->place.end;
    if (is_spooled && !spool_level(traversal, MOST_STORED_IN_MEMORY, UINT64_MAX, &error)) {
        give_out(traversal, node_of_error(node, why_not_held(&error)));
        return;
    }
    node_set_stored(node, node->blob ? blob_hold(node->blob) : blob_slice(node->parent->blob, node->place));
    node->stored->cost = is_spooled ? (size_t)MIN(node->blob->size, MOST_STORED_IN_MEMORY) : 0;
    if (node->stream && reader_error(node->stream))
        node->stored->damage = *reader_error(node->stream);
    else if (node->stored->blob->size < node->metadata.size)
        error_set(&node->stored->damage, "it is cut short");
}

/* Globs may want a compressed file by its name without the last suffix. */
static bool is_wanted_as_stored(struct node *node)
{
    return node->request == REQUESTED && (node->interest == WANTS_ALL ||
                                          (node->stream && node_most_interest(node) == WANTS_ALL &&
                                           recognise_format(peek_format(node->stream, false), FORMAT_CODEC)));
}

/* Decoded text is hashed as it is searched, unless it is opened in turn, as the zip in a.zip.gz is. */
static void give_decoded(struct traversal *traversal, struct node *node)
{
    bool is_opened = node_command(node) || is_packed(peek_format(node->stream, false));
    if (!is_opened ||
        !spool_level(traversal, MOST_STORED_IN_MEMORY, LONGEST_OPENED_TEXT_HASHED, &(struct error){0}))
        return;
    struct node *stored = node_create_child(node, NODE_STORED);
    stored->blob = blob_hold(node->blob);
    give_out(traversal, stored);
}

void meet_stored(struct traversal *traversal, bool is_given)
{
    struct node *node = traversal->top->node;
    bool is_new = node->named == node && !node->is_met;
    if (!node->is_met && node->is_decoded && node->options->gives_for_digests && node_is_wanted(node))
        give_decoded(traversal, node);
    node->is_met = true;
    if (!is_new || !(is_given || node_lacks_stored(node)) || !is_wanted_as_stored(node))
        return;
    if (node_lacks_stored(node))
        hold_stored(traversal, node);
    if (!is_given)
        return;
    struct node *stored = node_create_child(node, NODE_STORED);
    stored->interest = WANTS_ALL;
    stored->blob = !node->stored ? NULL : blob_hold(node->blob ? node->blob : node->stored->blob);
    give_out(traversal, stored);
}
