/* What the files leave of a disk, under the names of --locate, and what is to be said of its volumes. Each
 * function adds children of `node`. */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_REST_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_REST_H

#include "input/filesystem/disk_layout.h"

/* The blocks of the partition's files must have been added to what is covered of it. */
void add_rest_of_partition(struct partition *partition, bool had_files, struct node *node,
                           struct nodes *children);

/* For a partition whose files could not be read: a warning, or an error if it is damaged. */
void add_unread_partition(const struct partition *partition, bool is_searched, struct node *node,
                          struct nodes *children);

/* For any other. */
void add_partition_warnings(const struct partition *partition, struct node *node, struct nodes *children);
void add_system_warnings(const struct partition *partition, const struct file_system *system,
                         struct node *node, struct nodes *children);

/* Those that the format gave with an inner volume. They are given only once. */
void add_disk_notes(struct disk *disk, struct node *node, struct nodes *children);

#endif
