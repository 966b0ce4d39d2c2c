/* A device is a blob that is pieced together from other devices, as by Linux's device mapper. At the bottom
 * are the members: the volumes that were handed to a format. A device is read by following its map down to
 * them. The same map tells which bytes of a member are in use, and which volume a byte of a member belongs
 * to. */
#ifndef GPUGREP_INPUT_VOLUME_DEVICE_H
#define GPUGREP_INPUT_VOLUME_DEVICE_H

#include "input/mapped_blob.h"

/* It is never empty. With no device, its place is IN_NO_BLOCK or LOST_BLOCKS. */
struct piece {
    struct device *device;
    uint64_t place, length;
};

struct partition;

/* It is the first member of a larger struct. To close it, release its blob. */
struct device {
    struct blob blob;
    /* Where the bytes from the start of `wanted` on lie, one level down. The piece may be of any length. A
     * lost one sets the error. `copy` picks the leg of a mirror, and 0 is the leg that is read. NULL in a
     * member. */
    struct piece (*map)(struct device *device, struct extent wanted, unsigned copy, struct error *error);
    void (*release)(struct device *device); /* frees what the larger struct owns; may be NULL */
    ARRAY(struct blob *) held;
    unsigned copies;         /* the most legs that a mirror in it has */
    struct partition *owner; /* of a member */
};

/* `struct_size` is that of the larger struct, which is zeroed. */
void *device_create(size_t struct_size, uint64_t size);

/* Holds `lower` until the device is closed, and returns it. */
struct device *device_hold(struct device *device, struct device *lower);

static inline void device_release(struct device *device)
{
    blob_release(device ? &device->blob : NULL);
}

/* It holds the blob. */
struct device *device_of_member(struct blob *volume, struct partition *owner);

/* Follows the maps down to a member. The piece is no longer than `wanted`, which must not be empty. */
struct piece device_trace(struct device *device, struct extent wanted, unsigned copy, struct error *error);

/* Where a segment starts in one of the devices that it lies on. */
struct area {
    struct device *device;
    uint64_t start;
};

/* One row of a table. With no areas it is zeros, or lost if it has a fault. */
struct segment {
    uint64_t end;
    uint64_t stripe; /* the areas take turns with this many bytes each; if 0, each area has them all */
    const struct area *areas;
    size_t area_count;
    const char *fault; /* a constant */
    enum reason reason;
};

/* An empty device, which grows by a segment at a time. The areas are copied, and their devices held. */
struct device *table_create(void);
void table_add(struct device *table, struct segment segment);

#endif
