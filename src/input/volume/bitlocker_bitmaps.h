/* Which parts of a BitLocker volume are encrypted, if that is "used disk space only". */
#ifndef GPUGREP_INPUT_VOLUME_BITLOCKER_BITMAPS_H
#define GPUGREP_INPUT_VOLUME_BITLOCKER_BITMAPS_H

#include "input/blob.h"

/* The CRC-32 that all of BitLocker's structures have. */
uint32_t bitlocker_crc(const uint8_t *bytes, size_t size);

/* Adds the plain parts, in order. `places` are the two offsets in the boot sector. Returns false if some
 * bitmap is damaged, and then has added the parts that the others give. */
bool read_bitlocker_bitmaps(struct blob *volume, const uint8_t *places, struct extents *plain);

#endif
