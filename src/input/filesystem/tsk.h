/* The Sleuth Kit's library, which is loaded on first use. It reads ext2 to ext4, NTFS, HFS+, UFS
 * and APFS, and the rarer tables of partitions. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_H

#include "input/filesystem/system.h"
#include "input/volume/partitions.h"

/* Loads the library, which must be done before any thread starts, and before the rest is used. */
bool check_file_system_library(struct error *error);

/* A medium as the library sees it. It must outlive the file systems that are opened on it. */
struct tsk_image;

struct tsk_image *tsk_image_open(struct medium *medium);
void tsk_image_close(struct tsk_image *image);

/* NULL if none that the library knows starts there. FAT and exFAT are tried in their turn, but read by fat.h.
 */
struct file_system *open_by_tsk(struct tsk_image *image, uint64_t start);

/* A volume in an APFS container. Its files have no runs. */
struct pool_volume {
    const char *name;           /* it lasts as long as the image */
    struct file_system *system; /* NULL if it is encrypted or damaged */
};

struct pool_volumes {
    struct pool_volume *items;
    size_t count, capacity;
};

/* Adds the volumes of the container that starts there. */
void open_pool(struct tsk_image *image, uint64_t start, struct pool_volumes *volumes);

/* From a table such as BSD's or Apple's. */
struct volumes find_volumes_by_tsk(struct tsk_image *image);

#endif
