/* --image-files: goes through a disk's volumes, and gives each file as a member. What the files leave
 * follows them: slack, metadata, unallocated space, and what is in no partition. So every byte of the disk is
 * in some member, unless the globs leave it out.
 *
 * Folders are walked depth first, in the order in which they list their names. The walk runs a few hundred
 * files ahead, and tells the disk of their blocks in rising order, which spares a spinning disk most seeks.
 */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_FILES_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_FILES_H

#include "input/format.h"

#define NO_FILE_SYSTEM "no file system was read on this disk, so it has only been searched as bytes"

/* A file of this machine, or the disk in an image, is opened if it has partitions or a volume. Anything else
 * only if a file system on it can be read: a swap file or a boot sector is better known by its own name. The
 * format may be NULL. */
struct container *open_disk(struct node *node, const struct format *format, struct error *error);

#endif
