#include "input/entry.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "input/disk_probe.h"
#include "input/folder.h"

void entry_free(struct entry *entry)
{
    node_release(entry->node);
    free(entry->requested);
    free(entry->path);
}

struct node *entry_root(const struct entry *entry, const struct open_options *options)
{
    struct node *root = node_create_root(options, entry->path, entry->name_start, entry->requested);
    root->interest = entry->only_if_archive ? WANTS_MEMBERS : WANTS_ALL;
    return root;
}

struct node *entry_open_blob(const struct entry *entry, const struct open_options *options)
{
    if (entry->error_number || entry->is_loop || (entry->must_wait && entry->path))
        return NULL;
    struct stat status;
    int descriptor = entry->path ? open_path(entry->path, O_RDONLY) : fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 3);
    bool has_size = descriptor >= 0 && fstat(descriptor, &status) == 0 &&
                    (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode));
    off_t origin = has_size ? lseek(descriptor, 0, SEEK_CUR) : -1,
          end = origin < 0 ? -1 : lseek(descriptor, 0, SEEK_END);
    struct blob *blob = end >= 0 && lseek(descriptor, origin, SEEK_SET) >= 0 && end > origin
                            ? blob_of_descriptor(descriptor, (uint64_t)origin, (uint64_t)(end - origin))
                            : NULL;
    if (descriptor >= 0)
        close(descriptor);
    struct node *root = blob ? entry_root(entry, options) : NULL;
    if (root)
        root->blob = blob;
    if (root && entry->path)
        node_set_status(root, &status);
    return root;
}

/* Sets *root, for the caller to release. */
static const struct format *find_image(const struct entry *entry, const struct open_options *options,
                                       struct node **root)
{
    uint8_t sector[SHORT_HEAD];
    *root = options->opens_images && entry->path && !entry->node ? entry_open_blob(entry, options) : NULL;
    return *root ? image_format_of_node(*root, blob_peek((*root)->blob, sector, sizeof sector, 0)) : NULL;
}

bool entry_is_image(const struct entry *entry, const struct open_options *options)
{
    struct node *root;
    bool is_image = find_image(entry, options, &root);
    node_release(root);
    return is_image;
}

/* 0 if it is no image that opens. */
static uint64_t size_of_disk(const struct entry *entry, const struct open_options *options)
{
    struct error ignored = {0}; /* it is met again when the image is searched */
    struct node *root;
    const struct format *format = find_image(entry, options, &root);
    struct container *image = format && format->open ? format->open(root, format, &ignored) : NULL;
    struct node *disk = image ? image->next(image, &ignored) : NULL;
    uint64_t size = disk ? node_size(disk) : 0;
    node_release(disk);
    if (image)
        image->close(image);
    node_release(root);
    return size;
}

uint64_t entry_size(const struct entry *entry, const struct open_options *options)
{
    struct stat status;
    uint64_t known = entry->node ? node_size(entry->node) : options ? size_of_disk(entry, options) : 0;
    if (entry->node || known > 0)
        return known;
    if (entry->path ? stat(entry->path, &status) : fstat(STDIN_FILENO, &status))
        return 0;
    if (!S_ISBLK(status.st_mode) || !entry->path)
        return S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    int descriptor = open_path(entry->path, O_RDONLY);
    if (descriptor < 0)
        return 0;
    off_t size = lseek(descriptor, 0, SEEK_END);
    close(descriptor);
    return size < 0 ? 0 : (uint64_t)size;
}
