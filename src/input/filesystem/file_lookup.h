/* The files of one file system as siblings, for an image among them to find its parts. A file is found by
 * walking only the folders on its path. */
#ifndef GPUGREP_INPUT_FILESYSTEM_FILE_LOOKUP_H
#define GPUGREP_INPUT_FILESYSTEM_FILE_LOOKUP_H

#include "input/filesystem/system.h"

/* It holds the system's medium, and takes its lock. Every path starts with the prefix, which is empty or like
 * /volume. */
struct siblings *siblings_in(struct file_system *system, const char *prefix);

#endif
