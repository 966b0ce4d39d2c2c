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

static bool open_format(struct file_set *set, const struct image_file *file, enum image_format format,
                        struct layer **layer, struct error *error)
{
    switch (format) {
    case IMAGE_QCOW:
        return open_qcow2(file, layer, error);
    case IMAGE_VMDK:
        return open_vmdk(set, file, layer, error);
    case IMAGE_VHD:
        return open_vhd(file, layer, error);
    case IMAGE_VHDX:
        return open_vhdx(file, layer, error);
    case IMAGE_VDI:
        return open_vdi(file, layer, error);
    case IMAGE_NONE:
    case IMAGE_SPLIT:
        *layer = allocate(1, sizeof **layer);
        **layer = (struct layer){map_raw, NULL, file->size, .file = file};
        return true;
    default:
        return FAIL(error,
                    "it is in the format %s, which cannot be a parent; `qemu-img convert` may join them",
                    image_format_name(format));
    }
}

static enum image_format narrow_to(struct image_file *file, struct extent part)
{
    uint8_t sector[IMAGE_SECTOR];
    struct error ignored;
    file->origin = part.start;
    file->size = MIN(part.end, file->size) - MIN(part.start, file->size);
    return recognise_image(
        (struct text){sector, image_file_read_some(file, sector, sizeof sector, 0, &ignored)}, NULL);
}

static struct layer *open_layer(struct file_set *set, const char *path, const struct extent *part,
                                bool is_raw, struct error *error)
{
    struct image_file *file = file_set_open(set, path, error);
    struct layer *layer = NULL;
    if (file &&
        open_format(set, file,
                    part     ? narrow_to(file, *part)
                    : is_raw ? IMAGE_NONE
                             : image_format_of_file(path),
                    &layer, error) &&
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
    struct paths paths = find_parents(set, child, &cause);
    for (size_t i = 0, files = set->files.count; !child->parent && i < paths.count; i++) {
        struct layer *parent = open_layer(set, paths.items[i], NULL, child->has_raw_parent, &fault);
        if (parent && is_parent_of(parent, child)) {
            child->parent = parent;
            break;
        }
        if (i == 0 && child->parent_names.count > 0)
            error_set(&cause, "its parent %s: %s", paths.items[i],
                      parent ? "it is another disk, or has changed since its child was made" : fault.message);
        chain_free(parent);
        file_set_keep(set, files);
        if (!*child->parent_identities[0]) /* nothing could prove a later one */
            break;
    }
    paths_free(&paths);
    return child->parent || FAIL(error, "%s", cause.message);
}

struct layer *chain_open(struct file_set *set, const char *path, const struct extent *part,
                         struct error *error)
{
    struct layer *top = open_layer(set, path, part, false, error), *layer = top;
    for (int depth = 0; layer && layer->has_parent; layer = layer->parent, depth++) {
        if (depth == MOST_PARENTS ? FAIL(error, "it has more than %d parents, or is its own", MOST_PARENTS)
                                  : open_parent(set, layer, error))
            continue;
        chain_free(top);
        return NULL;
    }
    return top;
}
