#include "input/kept_disks.h"

#include "input/disk_probe.h"
#include "input/image/image.h"

enum {
    SMALL_PART = 1 << 20 /* that is held in memory; most files with such a name are no part of anything */
};

bool may_serve_request(const struct traversal *traversal, const struct level *archive)
{
    const struct node *node = archive->node;
    if (!node->options->opens_disks || !archive->format || node->request != HOLDS_REQUESTED)
        return false;
    char *name = format_string("%.*s", (int)strcspn(node->requested, "}"), node->requested);
    bool may_serve = strchr(name, '{') || may_be_in_set(name);
    free(name);
    return may_serve && (!traversal->has_met_request || archive->deferred.count > 0);
}

/* The archive that the top level is a member of, or is decoded from a member of; or NULL. */
static struct level *archive_around(const struct traversal *traversal)
{
    struct level *level = traversal->top->outer;
    while (level && !level->container)
        level = level->outer;
    return level && level->format ? level : NULL;
}

/* NULL on failure. */
static struct blob *blob_of_top(struct traversal *traversal, size_t most_in_memory, struct error *error)
{
    struct node *node = traversal->top->node;
    if (node->place.start < node->place.end)
        return blob_slice(node->parent->blob, node->place);
    return spool_level(traversal, most_in_memory, UINT64_MAX, error) ? blob_hold(node->blob) : NULL;
}

static void keep(struct level *archive, struct level *level, struct blob *blob)
{
    archive->kept = archive->kept ? archive->kept : kept_files_create();
    if (level->node->named != level->node)
        return;
    kept_files_add(archive->kept, level->node->path, blob);
    archive->held += level->held;
    level->held = 0;
}

bool keep_if_disk(struct traversal *traversal, struct text head)
{
    struct level *level = traversal->top, *archive = archive_around(traversal);
    struct node *node = level->node;
    bool is_disk = may_be_disk(node, head), is_part = node->options->opens_disks && archive &&
                                                      node->named == node && !node->is_probed &&
                                                      may_be_part(node->path, node->metadata.size);
    if (!(is_disk || is_part) || reader_offset(node->stream) > 0)
        return false;
    bool needs_others = recognise_format(head, FORMAT_IMAGE) || (is_part && !is_surely_text(head));
    struct error error = {0};
    struct blob *blob = blob_of_top(traversal, is_disk ? 0 : SMALL_PART, &error);
    node->is_probed = true;
    if (!blob) {
        (void)REFUSE(&error, REASON_LIMIT, "it could not be opened as a disk, and was searched as bytes: %s",
                     error.message);
        give_out(traversal, is_disk && node->request != NOT_REQUESTED ? node_of_error(node, &error) : NULL);
        return false;
    }
    struct node *disk = node_create_child(node, NODE_FILE);
    disk->blob = blob;
    if (reader_error(node->stream))
        node_add_error(disk, reader_error(node->stream), WHOLE_INPUT);
    if (archive)
        keep(archive, level, blob);
    level->has_passed_on = true;
    leave_level(traversal, &error);
    if (disk->request == NOT_REQUESTED)
        node_release(disk);
    else if (archive && needs_others)
        ARRAY_PUSH(archive->deferred, disk);
    else
        give_out(traversal, disk);
    return true;
}

void give_out_deferred(struct traversal *traversal)
{
    struct level *archive = traversal->top;
    for (size_t i = 0; i < archive->deferred.count; i++) {
        archive->deferred.items[i]->siblings = siblings_hold(archive->kept);
        give_out(traversal, archive->deferred.items[i]);
    }
    archive->deferred.count = 0;
    siblings_release(archive->kept);
    archive->kept = NULL;
}
