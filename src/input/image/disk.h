/* The disk inside an image: EWF, qcow2, VMDK, VHD, VHDX, VDI or a split raw set. It is read by position, by
 * any number of threads.
 *
 * An image is not trusted. A parent or an extent that it names is opened only if it is a plain file in the
 * image's own folder, or in one that the user allows. What cannot be read is an error, and never zeros. */
#ifndef GPUGREP_INPUT_IMAGE_DISK_H
#define GPUGREP_INPUT_IMAGE_DISK_H

#include "base/error.h"
#include "base/extents.h"
#include "input/image/image_format.h"

/* A disk is the first member of a larger struct. */
struct blob {
    uint64_t size;
    /* Returns `size`, which must lie within the disk, or with an error, how much there was before the fault.
     */
    size_t (*read)(struct blob *disk, uint8_t *to, size_t size, uint64_t offset, struct error *error);
    void (*close)(struct blob *disk);
    /* Where the hole, or the data, that is at the offset ends, or sooner; the offset itself if the other is
     * there. NULL if holes are not known. */
    uint64_t (*end_of_run)(struct blob *disk, uint64_t offset, bool is_hole);
    /* Says that these bytes will soon be read. May be NULL. */
    void (*expect)(struct blob *disk, uint64_t offset, uint64_t length);
    _Atomic unsigned other_holders;
    bool may_be_compressed; /* so to read one byte may cost as much as to read its grain */
    size_t grain;           /* damage spoils all that lies between two multiples of this */
    struct error warning;   /* about data that it has, or had, and cannot give */
};

static inline struct blob *blob_hold(struct blob *disk)
{
    disk->other_holders++;
    return disk;
}

/* Whoever opened a disk holds it too. The last to release it closes it. It may be NULL. */
static inline void blob_release(struct blob *disk)
{
    if (disk && disk->other_holders-- == 0)
        disk->close(disk);
}

/* Takes over a disk, and returns one that keeps the grains that small reads have decoded. */
struct blob *blob_with_cache(struct blob *disk);

/* Where else an image's parents and extents may be. */
struct folder_list {
    const char **items;
    size_t count, capacity;
};

bool is_image_file(const char *path);

/* Returns NULL, with no error, if the file is no image. */
struct blob *disk_open(const char *path, const struct folder_list *parent_folders, struct error *error);

/* If the file is a later part of an image, the path of the part to open it by, which the caller frees;
 * otherwise NULL. */
char *image_first_part(const char *path, const struct folder_list *parent_folders);

#endif
