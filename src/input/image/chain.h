/* Opens a virtual disk's layers: the image, its parent, and so on. */
#ifndef GPUGREP_INPUT_IMAGE_CHAIN_H
#define GPUGREP_INPUT_IMAGE_CHAIN_H

#include "input/image/file_set.h"

/* Returns the top layer, which is the set's first file, or NULL with an error. The first *own_files of the
 * set are that layer's. */
struct layer *chain_open(struct file_set *set, size_t *own_files, struct error *error);
void chain_free(struct layer *layer);

#endif
