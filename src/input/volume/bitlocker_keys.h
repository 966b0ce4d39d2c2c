/* The keys in BitLocker's metadata. */
#ifndef GPUGREP_INPUT_VOLUME_BITLOCKER_KEYS_H
#define GPUGREP_INPUT_VOLUME_BITLOCKER_KEYS_H

#include "input/volume/sector_cipher.h"

/* Sets the key of the sectors, and its size, from the metadata's entries. `passwords` may be NULL. */
bool find_bitlocker_key(struct text entries, const struct passwords *passwords, struct sector_cipher *cipher,
                        struct error *error);

#endif
