/* libtsk's functions, for the files that call them. */
#ifndef GPUGREP_INPUT_FILESYSTEM_TSK_LIBRARY_H
#define GPUGREP_INPUT_FILESYSTEM_TSK_LIBRARY_H

#include "base/system.h"
#include "input/filesystem/system.h"

#if __has_include(<tsk/libtsk.h>)
#define HAS_TSK
#include <tsk/libtsk.h>

/* clang-format off */
#define TSK_FUNCTIONS(X) \
    X(tsk_img_open_external) X(tsk_img_close) X(tsk_img_read) X(tsk_vs_open) X(tsk_vs_close) X(tsk_fs_open_img) X(tsk_fs_close) \
    X(tsk_fs_meta_walk) X(tsk_fs_file_attr_getsize) X(tsk_fs_file_attr_get_idx) X(tsk_fs_file_attr_get) \
    X(tsk_fs_attr_read) X(tsk_fs_dir_open_meta) X(tsk_fs_dir_close) X(tsk_fs_file_open_meta) \
    X(tsk_fs_file_close) X(tsk_error_get) X(tsk_error_reset) X(tsk_pool_open_img_sing) X(tsk_pool_close)
/* clang-format on */

/* load_tsk fills it. */
extern struct tsk_library {
    TSK_FUNCTIONS(FUNCTION_POINTER)
} tsk;

bool load_tsk(struct error *error);

/* Why the last call failed: the disk's own fault, or else the library's words. */
void take_tsk_error(struct medium *medium, const char *what, struct error *error);

/* The first of that type and name, or NULL. With no name given, any will do. */
const TSK_FS_ATTR *find_attribute(TSK_FS_FILE *file, TSK_FS_ATTR_TYPE_ENUM type, const char *name);

/* Returns how many of those bytes could be read. */
size_t read_attribute(const TSK_FS_ATTR *attribute, void *to, size_t size, uint64_t offset);
#endif

#endif
