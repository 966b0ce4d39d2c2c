/* The file systems of a disk, opened through libtsk. This is for the files of this folder. */
#ifndef GPUGREP_DISK_FILE_SYSTEMS_H
#define GPUGREP_DISK_FILE_SYSTEMS_H

#include "base/system.h"
#include "disk/disk.h"

#if __has_include(<tsk/libtsk.h>)
#define HAS_TSK
#include <tsk/libtsk.h>

/* clang-format off */
#define TSK_FUNCTIONS(X) \
    X(tsk_img_open_external) X(tsk_img_close) X(tsk_vs_open) X(tsk_vs_close) X(tsk_fs_open_img) X(tsk_fs_close) \
    X(tsk_fs_dir_walk) X(tsk_fs_file_attr_getsize) X(tsk_fs_file_attr_get_idx) X(tsk_fs_file_attr_get) X(tsk_fs_attr_read) \
    X(tsk_fs_dir_open_meta) X(tsk_fs_dir_close) X(tsk_fs_dir_get) X(tsk_fs_file_close) X(tsk_error_get) X(tsk_error_reset) \
    X(tsk_pool_open_img_sing) X(tsk_pool_close)
/* clang-format on */

/* check_file_system_library fills it, before any thread starts. */
extern struct tsk_library {
    TSK_FUNCTIONS(FUNCTION_POINTER)
} tsk;

struct partition {
    unsigned number;
    uint64_t start, end;
    bool is_tried;
    TSK_FS_INFO *system; /* NULL until it has been tried, or if it is not understood */
};

/* A volume in an APFS container. */
struct pool_volume {
    const TSK_POOL_INFO *pool;
    TSK_IMG_INFO *image;
    TSK_FS_INFO *system; /* NULL if it could not be opened */
    const char *name;
};

/* The library is called only under the lock. The last to release it closes everything. */
struct file_systems {
    struct disk *disk;
    pthread_mutex_t lock;
    _Atomic unsigned holders;
    TSK_IMG_INFO *image;
    struct error error; /* the disk's last failure */
    ARRAY(struct partition) partitions;
    ARRAY(struct pool_volume) pool_volumes;
    ARRAY(const TSK_POOL_INFO *) pools;
};

/* It holds the disk, and finds its partitions. */
struct file_systems *file_systems_open(struct disk *disk);
void file_systems_release(struct file_systems *systems);

TSK_FS_INFO *system_of(struct file_systems *systems, struct partition *partition);

/* Adds the volumes of the partition, if it is an APFS container. */
void open_pool(struct file_systems *systems, const struct partition *partition);

/* Why the last call failed: the disk's own fault, or else the library's words. */
void take_tsk_error(struct file_systems *systems, const char *what, struct error *error);
#endif

#endif
