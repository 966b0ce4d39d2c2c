/* LVM 2.
 *
 * A physical volume has a label in one of its first four sectors, with its UUID and the places of up to two
 * metadata areas. An area is a header and a ring of texts (lvm_text.h). The header points to the current
 * text, which may wrap around the ring's end. That text describes the whole volume group: its physical
 * volumes, which are cut into extents of one size, and its logical volumes (lvm_volumes.h). A physical volume
 * may have an old text or none, so the newest on any of the group's is taken. */
#ifndef GPUGREP_INPUT_VOLUME_LVM_H
#define GPUGREP_INPUT_VOLUME_LVM_H

#include "input/volume/volume_set.h"

/* A format's `open_set`. It gives the logical volumes that `lvs` lists, each named as vg/lv. */
bool open_lvm(struct volume_set *set, struct error *error);

#endif
