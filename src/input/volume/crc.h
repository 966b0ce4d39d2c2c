/* The checksums of tables of partitions and of LVM. */
#ifndef GPUGREP_INPUT_VOLUME_CRC_H
#define GPUGREP_INPUT_VOLUME_CRC_H

#include "base/bytes.h"

#define CRC32_POLYNOMIAL 0xedb88320U
#define CRC32C_POLYNOMIAL 0x82f63b78U

/* Lowest bit first. Neither the start nor the result is inverted. */
static inline uint32_t crc_after(uint32_t crc, uint32_t polynomial, struct text text)
{
    uint32_t table[16];
    for (uint32_t nibble = 0; nibble < COUNT_OF(table); nibble++) {
        table[nibble] = nibble;
        for (int bit = 0; bit < 4; bit++)
            table[nibble] = table[nibble] >> 1 ^ (table[nibble] & 1 ? polynomial : 0);
    }
    for (size_t at = 0; at < text.length; at++) {
        crc ^= text.bytes[at];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return crc;
}

#endif
