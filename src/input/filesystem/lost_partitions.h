/* Finds the volumes that no table lists, by their superblocks. It looks only where partitioning tools would
 * have put them: at each MiB, at the start of a cylinder or of its second track, and right after another
 * volume. It gives up 16 GiB after the last volume, so that a large empty disk costs few seeks. */
#ifndef GPUGREP_INPUT_FILESYSTEM_LOST_PARTITIONS_H
#define GPUGREP_INPUT_FILESYSTEM_LOST_PARTITIONS_H

#include "input/filesystem/file_systems.h"

/* Adds those that lie between the volumes. Each gets the lowest number that is free. */
void find_lost_volumes(struct file_systems *systems, struct volumes *volumes);

#endif
