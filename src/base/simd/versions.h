/* The instruction sets, for the files of this folder. */
#ifndef GPUGREP_BASE_SIMD_VERSIONS_H
#define GPUGREP_BASE_SIMD_VERSIONS_H

#include "base/simd/simd.h"

extern const struct simd simd_mixed, simd_avx512, simd_avx2, simd_neon, simd_portable;

#define BITSTREAM_LOOPS                                                                                      \
    run_bitstreams, find_class, merge_bits, count_bits, deposit_bits, compress_bytes, translate_leads

/* Every version gives its loops the same names. */
#define COMMON_LOOPS                                                                                         \
    is_supported, probe, buckets, classes, chain, grams, list, keep_pairs, keep_grams, keep_tails, count,    \
        survey, replace_nuls, is_utf8, BITSTREAM_LOOPS

#ifdef __x86_64__
#define pick_eight_by_pshufb(to, from, indexes)                                                              \
    _mm_storel_epi64((__m128i *)(to), _mm_shuffle_epi8(_mm_loadl_epi64((const __m128i *)(from)),             \
                                                       _mm_loadl_epi64((const __m128i *)(indexes))))
#endif

/* The C library already knows. Asking the CPU again is slow in a virtual machine. */
#if defined(__x86_64__) && __has_include(<sys/platform/x86.h>)
#include <sys/platform/x86.h>
#define CPU_HAS(feature, name) CPU_FEATURE_ACTIVE(feature)
#else
#define CPU_HAS(feature, name) __builtin_cpu_supports(name)
#endif

#endif
