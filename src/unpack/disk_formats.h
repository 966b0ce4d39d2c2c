/* The readers behind disk.h. Each returns NULL with an error. */
#ifndef GPUGREP_UNPACK_DISK_FORMATS_H
#define GPUGREP_UNPACK_DISK_FORMATS_H

#include "unpack/disk.h"

struct disk *open_ewf(const char *path, struct error *error);
struct disk *open_virtual_disk(const char *path, enum image_format format, struct error *error);
struct disk *open_split(const char *path, struct error *error);

enum { IMAGE_SECTOR = 512 };

/* A file's first sector, or its last. Empty unless it is a plain file. */
struct text read_sector(const char *path, bool is_last, uint8_t sector[IMAGE_SECTOR]);

/* The name of the first segment of the split set that a file belongs to, which the caller frees; or NULL. */
char *split_first_name(const char *path);

/* The first line of what one of the libyal libraries says, without the name of its function. */
const char *library_words(char *backtrace);

#endif
