/* Finds the files that an image names. An image is not trusted, so each must be a plain file, and no link, in
 * the image's own folder or in one that --parent-dir allows. */
#ifndef GPUGREP_INPUT_IMAGE_FILE_SET_H
#define GPUGREP_INPUT_IMAGE_FILE_SET_H

#include "input/image/layer.h"

struct paths {
    char **items;
    size_t count, capacity;
};

struct file_set file_set_create(const char *path, const struct folder_list *more_folders);
void file_set_free(struct file_set *set);

/* The file lasts as long as the set. NULL on failure. */
struct image_file *file_set_open(struct file_set *set, const char *path, struct error *error);

/* Closes the files that were opened after the first `count`. */
void file_set_keep(struct file_set *set, size_t count);

/* An extent that `child` names. NULL on failure. */
const struct image_file *open_extent(struct file_set *set, const struct image_file *child, const char *name,
                                     struct error *error);

/* The files that may be a layer's parent, best first. If there are none, `error` says why. The caller frees
 * them. */
struct paths find_parents(const struct file_set *set, const struct layer *child, struct error *error);
void paths_free(struct paths *paths);

#endif
