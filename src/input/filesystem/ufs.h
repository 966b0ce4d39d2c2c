/* What libtsk does not tell, or does not check, of a UFS volume. */
#ifndef GPUGREP_INPUT_FILESYSTEM_UFS_H
#define GPUGREP_INPUT_FILESYSTEM_UFS_H

#include "input/filesystem/block_map.h"

/* Fills in the layout's block size, given the rest of it. Returns false if a cylinder group has a bitmap that
 * lies outside it, because libtsk would crash on that. */
bool check_ufs(struct file_system *system, struct map_layout *layout);

#endif
