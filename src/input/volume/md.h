/* A member of one of Linux's software RAID arrays. Only a mirror's member has all the data. */
#ifndef GPUGREP_INPUT_VOLUME_MD_H
#define GPUGREP_INPUT_VOLUME_MD_H

#include "base/passwords.h"
#include "input/blob.h"

/* Of any version. Two of the four lie near the volume's end. */
bool has_md_superblock(struct blob *volume);

/* Returns the array's data, which holds `volume`, and sets `used` to its place in `volume`. NULL on failure.
 * `passwords` is not used. */
struct blob *open_md(struct blob *volume, const struct passwords *passwords, struct extent *used,
                     struct error *error);

#endif
