/* LUKS, Linux's disk encryption, in versions 1 and 2. */
#ifndef GPUGREP_INPUT_VOLUME_LUKS_H
#define GPUGREP_INPUT_VOLUME_LUKS_H

#include "base/passwords.h"
#include "input/blob.h"

/* Returns the plain data, which holds `volume`, and sets `used` to the part of `volume` that it comes from.
 * NULL on failure. `passwords` may be NULL. */
struct blob *open_luks(struct blob *volume, const struct passwords *passwords, struct extent *used,
                       struct error *error);

#endif
