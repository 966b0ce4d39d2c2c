/* A btrfs superblock or tree block starts with 32 bytes that hold a checksum of the rest of it. */
#ifndef GPUGREP_INPUT_FILESYSTEM_BTRFS_CHECKSUM_H
#define GPUGREP_INPUT_FILESYSTEM_BTRFS_CHECKSUM_H

#include <endian.h>

#include "base/bytes.h"

enum btrfs_checksum_type { BTRFS_CRC32C, BTRFS_XXHASH, BTRFS_SHA256, BTRFS_BLAKE2B };

/* All zero is ready for use. */
struct btrfs_checker {
    uint32_t crc_tables[8][256];
    uint8_t *(*sha256)(const uint8_t *bytes, size_t length, uint8_t *digest);
    bool has_tried_sha256;
};

/* The block's length is a multiple of 32. SHA-256 needs libcrypto, and without that every block passes. */
bool btrfs_has_checksum(struct btrfs_checker *checker, unsigned type, struct text block);

/* As little_endian(bytes, 8), in one load. */
static inline uint64_t btrfs_u64(const uint8_t *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return le64toh(number);
}

#endif
