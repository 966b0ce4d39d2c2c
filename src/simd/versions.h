/* The instruction sets, for the files of this folder. */
#ifndef GPUGREP_SIMD_VERSIONS_H
#define GPUGREP_SIMD_VERSIONS_H

#include "simd/simd.h"

extern const struct simd simd_avx512, simd_avx2, simd_neon, simd_portable;

/* For instruction sets that cannot gather. */
uint64_t portable_grams(const struct stride_filter *filter, const uint8_t *text, size_t words, uint64_t *out);

#endif
