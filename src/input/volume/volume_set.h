/* What a volume manager is handed, and what it gives back. filesystem/disk_layout.h does the rest: it probes
 * each inner volume as a disk, names it, and sees that what the inner volumes leave of the members is
 * searched. */
#ifndef GPUGREP_INPUT_VOLUME_VOLUME_SET_H
#define GPUGREP_INPUT_VOLUME_VOLUME_SET_H

#include "base/diagnostics.h"
#include "input/volume/device.h"

struct member {
    struct device *device;
    /* The format sets these. */
    bool is_taken;              /* it belongs with the first member */
    struct extents unallocated; /* what is neither in here nor in an inner volume counts as metadata */
};

/* The set's owner frees all of it. */
struct inner_volume {
    char *name;               /* such as vg/root, with no colon; NULL if it adds nothing to its member's */
    struct device *device;    /* where it lies; NULL if none of it can be read */
    struct blob *content;     /* NULL if that is just what the device reads */
    struct diagnostics notes; /* each message can follow "partition 2: " */
};

struct volume_set {
    /* The first is to be opened. The others are those of the same format on the disk that are not open yet.
     */
    ARRAY(struct member) members;
    ARRAY(struct inner_volume) inner;
    struct error warning; /* about the first member; or empty */
};

#endif
