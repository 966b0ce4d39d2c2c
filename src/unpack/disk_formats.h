/* The readers behind disk.h. Each returns NULL with an error. */
#ifndef GPUGREP_UNPACK_DISK_FORMATS_H
#define GPUGREP_UNPACK_DISK_FORMATS_H

#include "unpack/disk.h"

struct disk *open_ewf(const char *path, struct error *error);
struct disk *open_virtual_disk(const char *path, enum image_format format, struct error *error);
struct disk *open_split(const char *path, struct error *error);

/* The name of the first segment of the split set that a file belongs to, which the caller frees; or NULL. */
char *split_first_name(const char *path);

#endif
