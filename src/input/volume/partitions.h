/* The partitions of a disk, from its MBR or GPT, and what kind of volume each begins with. */
#ifndef GPUGREP_INPUT_VOLUME_PARTITIONS_H
#define GPUGREP_INPUT_VOLUME_PARTITIONS_H

#include "input/format.h"

struct volume {
    unsigned number;     /* as Linux counts; 0 for one that fills a disk with no table */
    uint64_t start, end; /* the end may lie past that of an image that was cut short */
    bool is_lost;        /* no table lists it */
};

struct volumes {
    struct volume *items;
    size_t count, capacity;
};

/* Empty if the disk has neither such a table nor a volume of a known kind. What cannot be read is left out.
 */
struct volumes find_volumes(struct blob *disk);

/* Whether the head is that of an ISO image to which a partition was appended. */
bool is_disc_with_partitions(struct text head);

/* Of the volume that starts there; NULL if it is not known. */
const struct format *kind_at(struct blob *disk, uint64_t offset);

/* If any volume on the disk is encrypted, adds a warning that names it to the node. */
void warn_of_encryption(struct node *node, struct blob *disk, struct volumes volumes);

#endif
