/* What the files leave of a disk, under the names of --locate. */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_REST_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_REST_H

#include "input/filesystem/file_systems.h"

/* Each adds children of `disk`. `covered` is what the partition's files take up, and is put in order. */
void add_rest_of_partition(struct file_systems *systems, const struct partition *partition, bool had_files,
                           struct extents *covered, struct node *disk, struct nodes *children);
void add_rest_of_disk(struct file_systems *systems, struct node *disk, struct nodes *children);

/* For a partition whose files could not be read: a warning, or an error if its kind is one that is read. */
void add_unread_partition(struct file_systems *systems, const struct partition *partition, bool is_searched,
                          struct node *disk, struct nodes *children);

#endif
