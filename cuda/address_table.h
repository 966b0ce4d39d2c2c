/* The addresses that some block holds, for the address kernel. Blocks that overlap are joined, so the ranges
 * are in order and apart, and one binary search decides. Which blocks they were is left to the host. */
#ifndef GPUGREP_CUDA_ADDRESS_TABLE_H
#define GPUGREP_CUDA_ADDRESS_TABLE_H

#include "address_reader.h"

struct address_ranges {
    uint32_t count;
    uint32_t firsts, lasts; /* offsets of struct address_value[] */
};

/* The blocks that lie within IPv4 hold an address however it is written. The others hold only those that are
 * written as IPv6. */
enum { IPV4_RANGES, IPV6_RANGES, RANGE_KINDS };

struct address_table {
    struct address_ranges ranges[RANGE_KINDS];
};

#endif
