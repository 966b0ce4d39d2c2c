#include "input/image/chain.h"

#include <strings.h>

enum { MOST_PARENTS = 255 };

void chain_free(struct layer *layer)
{
    for (struct layer *parent; layer; layer = parent) {
        parent = layer->parent;
        for (size_t i = 0; i < layer->parent_names.count; i++)
            free(layer->parent_names.items[i]);
        free(layer->parent_names.items);
        if (layer->release)
            layer->release(layer);
        free(layer);
    }
}

/* The file may be NULL, after an error. */
static struct layer *open_layer(const struct image_file *file, bool is_raw, struct error *error)
{
    const struct format *format = file && !is_raw ? image_format_of(file->blob) : NULL;
    struct layer *layer = NULL;
    if (file && !format) {
        layer = allocate(1, sizeof *layer);
        *layer = (struct layer){.map = map_raw, .size = file->size, .file = file};
    }
    if (format && !format->open_layer)
        (void)REFUSE(error, REASON_UNSUPPORTED,
                     "it is in the format %s, which cannot be a parent; `qemu-img convert` may join them",
                     format->name);
    else if ((layer || (format && format->open_layer(file, &layer, error))) &&
             (layer->size <= LARGEST_DISK || FAIL(error, "its size is impossible")))
        return layer;
    chain_free(layer);
    return NULL;
}

static bool is_parent_of(const struct layer *parent, const struct layer *child)
{
    return !*child->parent_identities[0] || strcasecmp(parent->identity, child->parent_identities[0]) == 0 ||
           (*parent->identity && strcasecmp(parent->identity, child->parent_identities[1]) == 0);
}

/* The error is about the best file that had the right name. */
static bool open_parent(struct file_set *set, struct layer *child, struct error *error)
{
    struct error cause = {0}, fault;
    struct locations found = find_parents(child, &cause);
    for (size_t i = 0, files = set->files.count; !child->parent && i < found.count; i++) {
        struct layer *parent =
            open_layer(file_set_open(set, found.items[i].home, found.items[i].path, &fault),
                       child->has_raw_parent, &fault);
        if (parent && is_parent_of(parent, child)) {
            child->parent = parent;
            break;
        }
        if (i == 0 && child->parent_names.count > 0)
            (void)REFUSE(
                &cause, parent ? REASON_DAMAGED : fault.reason, "its parent %s: %s", found.items[i].path,
                parent ? "it is another disk, or has changed since its child was made" : fault.message);
        chain_free(parent);
        file_set_keep(set, files);
        if (!*child->parent_identities[0]) /* nothing could prove a later one */
            break;
    }
    locations_free(&found);
    return child->parent || REFUSE(error, cause.reason, "%s", cause.message);
}

struct layer *chain_open(struct file_set *set, size_t *own_files, struct error *error)
{
    struct layer *top = open_layer(set->files.items[0], false, error), *layer = top;
    *own_files = set->files.count;
    for (int depth = 0; layer && layer->has_parent; layer = layer->parent, depth++) {
        if (depth == MOST_PARENTS
                ? REFUSE(error, REASON_LIMIT, "it has more than %d parents, or is its own", MOST_PARENTS)
                : open_parent(set, layer, error))
            continue;
        chain_free(top);
        return NULL;
    }
    return top;
}
