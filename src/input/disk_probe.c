#include "input/disk_probe.h"

#include <fnmatch.h>

#include "input/filesystem/disk_files.h"
#include "input/image/image.h"
#include "input/volume/partitions.h"

enum { SMALLEST_DISK = 32 << 10 /* but for a volume that is known by its magic */ };

/* A text could be a middle segment, but to search that twice costs less than to look around every log. */
static char *first_of_split(const struct node *node, struct text head)
{
    bool may_be_segment =
        node_is_host_file(node) || (node->siblings && !node->is_decompressed &&
                                    may_be_part(node->path, node->blob->size) && !is_surely_text(head));
    return may_be_segment ? split_first_part(node) : NULL;
}

/* A VHD of fixed size and a DMG are known only by their ends, which are not worth a read in every file of a
 * disk. There such a VHD opens as a raw disk. */
const struct format *image_format_of_node(const struct node *node, struct text head)
{
    const struct format *format = recognise_format(head, FORMAT_IMAGE);
    char *first = format ? NULL : first_of_split(node, head);
    if (first)
        format = format_named("split raw");
    free(first);
    return format || !node_is_host_file(node) ? format : image_format_of(node->blob);
}

char *image_first_part(const struct node *node, struct text head)
{
    if (!node->siblings || !node->path || node->is_decompressed)
        return NULL;
    const struct format *format = recognise_format(head, FORMAT_IMAGE);
    char *first = format && format->open == open_ewf ? ewf_first_part(node) : vmdk_first_part(node);
    if (!first && (!format || node_is_host_file(node)))
        first = first_of_split(node, head);
    if (first && strcmp(first, node->path) != 0)
        return first;
    free(first);
    return NULL;
}

static bool is_searched_with_first_part(const struct node *node, struct text head)
{
    char *first =
        node->member && node->named->parent->request == REQUESTED ? image_first_part(node, head) : NULL;
    bool is_searched = first && globs_interest(node->options->files, first, false) != WANTS_NOTHING;
    free(first);
    return is_searched;
}

static struct node *no_child(struct container *container, struct error *error)
{
    (void)container, (void)error;
    return NULL;
}

static void close_empty(struct container *container)
{
    free(container);
}

static struct container *empty_container(void)
{
    struct container *container = allocate(1, sizeof *container);
    *container = (struct container){.next = no_child, .close = close_empty};
    return container;
}

static struct container *open_image(struct node *node, const struct format *format, struct error *error)
{
    struct container *container = format->open ? format->open(node, format, error) : NULL;
    if (!format->open)
        (void)REFUSE(error, reason_for_unread(format),
                     "the format is not supported, so convert it to a raw image");
    enum reason reason = error->reason;
    if (!container)
        (void)REFUSE(error, reason, "this %s image cannot be searched: %s", format->name, error->message);
    return container;
}

static bool is_disk_of_size(struct text head, uint64_t size)
{
    return is_disk_head(head) && (size >= SMALLEST_DISK || !recognise_format(head, FORMAT_PARTITION_TABLE));
}

/* Its table may have been wiped. */
static bool is_named_like_disk(const struct node *node, struct text head)
{
    static const char *const globs[] = {"*.img", "*.raw", "*.dd", "*.img.*", "*.raw.*", "*.dd.*"};
    if (head.length < SMALLEST_DISK || !memchr(head.bytes, '\0', SMALLEST_DISK))
        return false;
    for (size_t i = 0; i < COUNT_OF(globs) / (node->is_decompressed ? 1 : 2); i++)
        if (fnmatch(globs[i], node->name, FNM_CASEFOLD) == 0)
            return true;
    return false;
}

/* An ISO image is opened as an archive, unless that would hide partitions. */
static bool is_inner_disk(const struct node *node, struct text head, uint64_t size)
{
    if (!is_disk_of_size(head, size) && !is_named_like_disk(node, head))
        return false;
    return !is_packed(head) || is_disc_with_partitions(head);
}

static bool is_worth_trying(const struct node *node, struct text head)
{
    const struct format *volume = recognise_format(head, FORMAT_VOLUME);
    if (volume && volume->yields_to_pre && node_command(node))
        return false;
    if (!node->parent || node->kind == NODE_DISK)
        return node->blob->size >= SMALLEST_DISK || is_disk_of_size(head, node->blob->size);
    return is_inner_disk(node, head, node->blob->size);
}

/* For what could not be opened as a disk. A boot sector's mark is in kernels too, which start as programs do.
 */
static bool is_surely_disk(const struct node *node, struct text head)
{
    const struct format *volume = recognise_format(head, FORMAT_VOLUME);
    if (is_packed(head) || node->is_recovered || (volume && volume->has_no_files))
        return false;
    return node->kind == NODE_DISK ||
           (node->blob->size % SECTOR == 0 && node->blob->size >= SMALLEST_DISK &&
            (is_named_like_disk(node, head) || (is_disk_head(head) && !starts_with(head, "MZ", 2))));
}

struct container *open_by_position(struct node *node, struct text head, struct error *error)
{
    const struct open_options *options = node->options;
    struct container *container = NULL;
    bool is_named = node_is_host_file(node),
         is_in_appliance = node->parent && node_is_host_file(node->parent) && node->member;
    node->is_probed = true;
    if (!options->opens_images || (!options->opens_disks && !is_named && !is_in_appliance) ||
        node_has_regions(node))
        return NULL;
    const struct format *format = is_named ? recognise_format(head, FORMAT_APPLIANCE) : NULL;
    if (format && (container = format->open(node, format, error)))
        return container;
    if (node_command(node) && !(is_named && options->opens_disks))
        return NULL;
    if (is_searched_with_first_part(node, head))
        return empty_container();
    if ((format = image_format_of_node(node, head)))
        return open_image(node, format, error);
    if (options->opens_disks && is_worth_trying(node, head) && !(container = open_disk(node, NULL, error)) &&
        is_surely_disk(node, head))
        node_add_note(node, SEVERITY_WARNING, REASON_UNSUPPORTED, NO_FILE_SYSTEM);
    if (!container && options->opens_disks && node->kind == NODE_DISK && is_packed(head))
        node->kind = NODE_FILE;
    return container;
}

bool may_open_by_position(const struct node *node, struct text head)
{
    return may_be_in_set(node->path) || image_format_of_node(node, head) || is_worth_trying(node, head);
}

bool may_be_disk(const struct node *node, struct text head)
{
    if (!node->options->opens_disks || node->is_probed || node->interest == WANTS_NOTHING ||
        node_command(node))
        return false;
    const struct format *image = recognise_format(head, FORMAT_IMAGE);
    if (image)
        return image->open && !is_packed(head);
    const struct format *disk = recognise_format(head, FORMAT_DISK);
    return !(disk && disk->has_no_files) && is_inner_disk(node, head, head.length);
}

bool may_be_in_set(const char *path)
{
    static const char *const globs[] = {"*.[es][0-9][0-9]", "*.qcow*", "*.vmdk",
                                        "*.vhd*",           "*.avhd*", "*.vdi"};
    for (size_t i = 0; i < COUNT_OF(globs); i++)
        if (fnmatch(globs[i], path, FNM_CASEFOLD) == 0)
            return true;
    return may_be_part(path, 0);
}
