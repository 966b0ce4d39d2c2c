/* SquashFS, the compressed file system of snaps, live discs and firmware. */
#ifndef GPUGREP_INPUT_FILESYSTEM_SQUASHFS_H
#define GPUGREP_INPUT_FILESYSTEM_SQUASHFS_H

#include "input/filesystem/system.h"

/* The head has the magic. Only version 4 is read, which is the one since 2009. */
bool is_squashfs(struct text head);

/* NULL if none starts there, and then with an error only if a library is missing. */
struct file_system *mount_squashfs(struct medium *medium, uint64_t start, struct error *error);

#endif
