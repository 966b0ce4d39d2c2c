/* The files of one disk, and how those that an image names are found. An image is not trusted. On this
 * machine each must be a plain file, and no link, in the image's own folder or in one that --parent-dir
 * allows. An image in an archive or on a disk may name any file there, and of this machine's only those in
 * such a folder. */
#ifndef GPUGREP_INPUT_IMAGE_FILE_SET_H
#define GPUGREP_INPUT_IMAGE_FILE_SET_H

#include "input/format.h"
#include "input/image/layer.h"

struct file_set {
    const struct folder_list *more_folders;
    char *own_folder; /* NULL unless the image's siblings are this machine's files */
    ARRAY(struct image_file *) files;
};

struct location {
    struct siblings *home;
    char *path;
};

struct locations {
    struct location *items;
    size_t count, capacity;
};

/* Begins a set with the node's blob as its first file. The set must not move afterwards. */
void file_set_begin(struct file_set *set, const struct node *node);
void file_set_free(struct file_set *set);

/* The file lasts as long as the set. NULL on failure. */
struct image_file *file_set_open(struct file_set *set, struct siblings *home, const char *path,
                                 struct error *error);

/* Closes the files that were opened after the first `count`. */
void file_set_keep(struct file_set *set, size_t count);

/* An extent that `child` names. NULL on failure. */
const struct image_file *open_extent(const struct image_file *child, const char *name, struct error *error);

/* The files that may be a layer's parent, best first. If there are none, `error` says why. The caller frees
 * them. */
struct locations find_parents(const struct layer *child, struct error *error);
void locations_free(struct locations *locations);

/* The image format that a blob's first or last sector shows, or NULL. */
const struct format *image_format_of(struct blob *blob);

#endif
