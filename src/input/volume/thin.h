/* Thin provisioning, as by dm-thin. A pool hands out blocks of its data device to its thin devices, and a
 * snapshot is a thin device that shares blocks with another.
 *
 * The pool's metadata device has a superblock, and B-trees with nodes of 4 KiB. The top tree leads from a
 * thin device's number to the root of its own tree, which leads from its blocks to those of the data device.
 * A node has a header, room for some number of rising keys, and then the values. A tree is never loaded: its
 * nodes are read as they are needed, and the last few are kept. */
#ifndef GPUGREP_INPUT_VOLUME_THIN_H
#define GPUGREP_INPUT_VOLUME_THIN_H

#include "input/volume/device.h"

/* It is an empty device, so that it can be held and released as one. */
struct thin_pool;

/* Each holds what it is given, and returns NULL with an error. */
struct thin_pool *thin_pool_open(struct device *metadata, struct device *data, struct error *error);

/* A block that it lacks is read from the origin, or is a hole if that is NULL or too short. */
struct device *thin_device_open(struct thin_pool *pool, uint64_t number, struct device *origin, uint64_t size,
                                struct error *error);

#endif
