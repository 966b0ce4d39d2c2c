/* The file systems that are mounted on one medium: a disk, or a volume that was opened on a disk. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_SYSTEMS_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_SYSTEMS_H

#include "input/filesystem/tsk.h"

struct file_systems {
    struct medium medium;
    struct tsk_image *image;
    ARRAY(struct file_system *) mounted;
    struct pool_volumes pool_volumes;
};

/* It holds the disk. To close it, release its medium. */
struct file_systems *file_systems_open(struct blob *disk);

/* The result lasts as long as the medium. `kind` may be NULL. Fails as a format's `mount` does. */
struct file_system *mount_at(struct file_systems *systems, const struct format *kind, uint64_t start,
                             struct error *error);

/* The same, for ISO 9660 alone. */
struct file_system *mount_disc(struct file_systems *systems);

/* A format's `mount`, for all that libtsk reads, and for ISO 9660. It is also tried where no format is known.
 */
struct file_system *mount_common(struct medium *medium, uint64_t start, struct error *error);

/* The format's `mount`. If the library is missing, it falls back on libtsk. */
struct file_system *mount_ext(struct medium *medium, uint64_t start, struct error *error);

#endif
