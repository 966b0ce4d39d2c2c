/* FAT and exFAT, with their deleted files. libtsk cuts long names, takes the bytes past a file's valid length
 * for its own, and aborts on some sound exFAT volumes. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FAT_H
#define GPUGREP_INPUT_FILESYSTEM_FAT_H

#include "input/filesystem/system.h"

/* NULL if none starts there. */
struct file_system *open_fat(struct medium *medium, uint64_t start);

#endif
