/* What the files leave of a disk, under the names of --locate. */
#ifndef GPUGREP_INPUT_FILESYSTEM_DISK_REST_H
#define GPUGREP_INPUT_FILESYSTEM_DISK_REST_H

#include "input/filesystem/file_systems.h"

/* Each adds members within `outer`. `covered` is what the partition's files take up, and is put in order. */
void add_rest_of_partition(struct file_systems *systems, const struct partition *partition, bool had_files,
                           struct extents *covered, const char *outer, struct disk_members *members);
void add_rest_of_disk(struct file_systems *systems, const char *outer, struct disk_members *members);

/* For a partition whose files could not be read: a warning, or an error if its kind is one that is read. */
struct disk_member *news_of_unread(struct file_systems *systems, const struct partition *partition,
                                   bool is_searched, const char *outer);

#endif
