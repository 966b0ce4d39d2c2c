/* The partitions of a disk, from its MBR or GPT, and what kind of volume each begins with. */
#ifndef GPUGREP_INPUT_VOLUME_PARTITIONS_H
#define GPUGREP_INPUT_VOLUME_PARTITIONS_H

#include "input/image/disk.h"

struct volume {
    unsigned number;     /* as Linux counts; 0 for one that fills a disk with no table */
    uint64_t start, end; /* the end may lie past that of an image that was cut short */
};

struct volumes {
    struct volume *items;
    size_t count, capacity;
};

/* Empty if the disk has neither such a table nor a volume of a known kind. What cannot be read is left out.
 */
struct volumes find_volumes(struct blob *disk);

struct volume_kind {
    const char *name;
    size_t offset, length;
    const char *magic;
    enum { VOLUME_READ /* by libtsk */, VOLUME_UNREAD, VOLUME_ENCRYPTED } access;
};

/* Of the volume that starts there; NULL if it is not known. */
const struct volume_kind *kind_at(struct blob *disk, uint64_t offset);

/* Whether an input starts with a partition table or a volume. */
bool is_disk_head(struct text head);

/* If any volume is encrypted, adds a sentence that names it to the warning. */
void warn_of_encryption(struct blob *disk, struct volumes volumes, struct error *warning);

#endif
