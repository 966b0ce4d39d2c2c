/* The readers behind disk.h. Each returns NULL with an error. */
#ifndef GPUGREP_INPUT_IMAGE_FORMATS_H
#define GPUGREP_INPUT_IMAGE_FORMATS_H

#include "input/image/disk.h"

struct blob *open_ewf(const char *path, struct error *error);
struct blob *open_virtual_disk(const char *path, const struct folder_list *parent_folders,
                               struct error *error);
/* The virtual disk that lies in a part of a file, or if that is none, the part's own bytes. */
struct blob *open_disk_within(const char *path, struct extent part, const struct folder_list *parent_folders,
                              struct error *error);
struct blob *open_split(const char *path, struct error *error);

/* Whether `part` is one of the files that the virtual disk at `path` reads. */
bool virtual_disk_has_file(const char *path, const char *part, const struct folder_list *parent_folders);

/* The name of the first segment of the split set that a file belongs to, which the caller frees; or NULL. */
char *split_first_name(const char *path);

#endif
