/* ext2, ext3 and ext4, through libext2fs, which is loaded on first use. */
#ifndef GPUGREP_INPUT_FILESYSTEM_EXT_H
#define GPUGREP_INPUT_FILESYSTEM_EXT_H

#include "input/filesystem/system.h"

/* Confirms the short magic number where the state that follows it is unusual. */
bool is_ext(struct text head);

/* NULL if none can be read there, or if the library is missing. It needs no magic number at the usual place,
 * because it looks for the superblock's backups. */
struct file_system *open_ext(struct medium *medium, uint64_t start);

bool has_ext_library(void);

#endif
