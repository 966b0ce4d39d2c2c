#include "input/sharing.h"

/* Fewer bytes than this, in regions of a disk, are not worth the whole blocks that a cache would read. */
enum { FEWEST_SHARED_IN_REGIONS = 256 << 10 };

bool is_for_query(const struct node *node, const struct read_options *options)
{
    return !(options->skipped_kinds >> node->kind & 1) && !(node->is_transcoded && options->skips_transcoded);
}

/* Standard input that was left in the middle of a file goes on being read through its descriptor. */
void share_blob(struct source *source, struct blob *blob, struct text head)
{
    struct node *node = source->node;
    if (!blob)
        return;
    source->shared_blob = blob_shared(blob, head);
    if (source->origin > 0)
        return;
    blob_release(node->blob);
    node->blob = blob_hold(source->shared_blob);
}

void share_stream(struct source *source, const struct read_options *options)
{
    if (!options->is_shared || source->shared_blob)
        return;
    source->tee = tee_create(source->reader);
    source->reader = tee_branch(source->tee, source->is_live);
}

void share_unopened(struct source *source, const struct read_options *options)
{
    struct node *node = source->node;
    if (!options->is_shared)
        return;
    if (node->stream)
        source->tee = tee_create(node->stream);
    else if (node_has_regions(node) && node_size(node) >= FEWEST_SHARED_IN_REGIONS)
        node->blob = blob_hold(source->shared_blob = blob_shared_in_regions(node->blob));
    else if (node->blob)
        source->shared_blob = blob_hold(node->blob);
    node->stream = NULL;
}

/* A member's stored bytes come as a NODE_STORED. Its text is worth reading only if that is other bytes. */
static bool has_other_bytes(const struct source *source)
{
    const struct node *node = source->node;
    return node->kind == NODE_STORED ||
           (node->is_decompressed && !source->is_undecoded && !node_command(node));
}

struct node *shared_node(struct source *source, const struct read_options *options)
{
    struct node *node = source->node;
    struct blob *blob = source->shared_blob;
    bool is_wanted = node->request == REQUESTED && (node->interest == WANTS_ALL || node->kind == NODE_DISK);
    if (!is_wanted || !is_for_query(node, options))
        return NULL;
    if (options->view == VIEW_BYTES && node->stored)
        blob = blob ? blob : node->stored->blob;
    else if (options->view == VIEW_BYTES && !has_other_bytes(source))
        return NULL;
    if (!blob && !source->tee)
        return NULL;
    struct node *twin = node_duplicate(node);
    twin->blob = blob ? blob_hold(blob) : NULL;
    twin->stream = blob ? NULL : tee_branch(source->tee, source->is_live);
    return twin;
}

void end_sharing(struct source *source)
{
    blob_release(source->shared_blob);
    tee_release(source->tee);
    source->shared_blob = NULL;
    source->tee = NULL;
}
