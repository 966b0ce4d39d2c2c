/* The logical volumes of an LVM group. Each is a row of segments, and a segment's type says what it lies on:
 *
 *     striped            extents of physical volumes; with one stripe it is linear
 *     mirror, raid1      legs, which are hidden logical volumes. One is read.
 *     thin               a device in a thin pool (thin.h), and perhaps an origin for what that lacks
 *     snapshot           an origin, and a store of the chunks that differ from it (lvm_snapshot.h)
 *     cache, writecache  an origin, which is read without its cache
 */
#ifndef GPUGREP_INPUT_VOLUME_LVM_VOLUMES_H
#define GPUGREP_INPUT_VOLUME_LVM_VOLUMES_H

#include "input/volume/lvm_text.h"
#include "input/volume/volume_set.h"

struct physical_volume {
    const struct lvm_item *item;
    struct member *member; /* NULL if it is missing */
    uint64_t start;        /* of its first extent */
    struct extents allocated;
};

struct physical_volumes {
    struct physical_volume *items;
    size_t count, capacity;
};

/* The section is the group's. The caller sets only the item and the member of each physical volume. */
bool add_logical_volumes(struct volume_set *set, const struct lvm_item *section,
                         struct physical_volumes *physicals, struct error *error);

#endif
