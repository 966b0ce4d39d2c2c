/* BitLocker, Windows's disk encryption. */
#ifndef GPUGREP_INPUT_VOLUME_BITLOCKER_H
#define GPUGREP_INPUT_VOLUME_BITLOCKER_H

#include "base/passwords.h"
#include "input/blob.h"

/* Returns the plain data, which holds `volume`, and sets `used` to the part of `volume` that it comes from.
 * NULL on failure. `passwords` may be NULL. */
struct blob *open_bitlocker(struct blob *volume, const struct passwords *passwords, struct extent *used,
                            struct error *error);

#endif
