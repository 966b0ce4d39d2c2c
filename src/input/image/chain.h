/* Opens a virtual disk's layers: the image, its parent, and so on. */
#ifndef GPUGREP_INPUT_IMAGE_CHAIN_H
#define GPUGREP_INPUT_IMAGE_CHAIN_H

#include "input/image/file_set.h"

/* Returns the top layer, or NULL with an error. */
/* The top layer lies in `part` of its file, unless that is NULL. */
struct layer *chain_open(struct file_set *set, const char *path, const struct extent *part,
                         struct error *error);
void chain_free(struct layer *layer);

#endif
