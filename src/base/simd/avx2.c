#include "base/simd/versions.h"

#ifdef __x86_64__
#include <immintrin.h>

#define VECTOR_BYTES 32
#define LOOK_UP_IGNORES 0x70
#define TARGET __attribute__((target("avx2,bmi,bmi2,popcnt")))

typedef uint8_t vector __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vector32 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t vector64 __attribute__((vector_size(VECTOR_BYTES)));

#define table_of(bytes) ((vector)_mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)(bytes))))
#define look_up(table, index) ((vector)_mm256_shuffle_epi8((__m256i)(table), (__m256i)(index)))
#define top_mask(v) ((uint64_t)(uint32_t)_mm256_movemask_epi8((__m256i)(v)))
#define equal_mask(a, b) top_mask((a) == (b))
#define disjoint_mask(a, b) top_mask(((a) & (b)) == 0)
#define overlap_mask(a, b) (disjoint_mask(a, b) ^ UINT32_MAX)
#define sum_eights(v) ((vector64)_mm256_sad_epu8((__m256i)(v), _mm256_setzero_si256()))
#define minimum(a, b) ((vector)_mm256_min_epu8((__m256i)(a), (__m256i)(b)))
#define average(a, b) ((vector)_mm256_avg_epu8((__m256i)(a), (__m256i)(b)))
#define nonzero_words(v) ((uint64_t)(15 ^ _mm256_movemask_pd((__m256d)((v) == 0))))
#define next_words(a, b)                                                                                     \
    ((vector64)_mm256_permute4x64_epi64(_mm256_blend_epi32((__m256i)(a), (__m256i)(b), 3), 0x39))
#define previous_words(a, b)                                                                                 \
    ((vector64)_mm256_permute4x64_epi64(_mm256_blend_epi32((__m256i)(b), (__m256i)(a), 0xc0), 0x93))
#define below_words(a, b) ((uint64_t)_mm256_movemask_pd((__m256d)((a) < (b))))
#define pick_eight pick_eight_by_pshufb
#define odd_mask(v) ((uint64_t)(uint32_t)_mm256_movemask_ps((__m256)((v) << 31)))
#define trailing_zeros(word) _tzcnt_u64(word)
#define rotate(v, n) ((vector32)_mm256_srlv_epi32((__m256i)(v), (__m256i)((n)&31)))

/* There is no `deposit`, because before Zen 3 AMD's pdep takes hundreds of cycles. */
#include "base/simd/loops.h"

static bool is_supported(void)
{
    return CPU_HAS(AVX2, "avx2") && CPU_HAS(BMI2, "bmi2");
}

const struct simd simd_avx2 = {"avx2", {0.75, 0.75, 42, 125}, COMMON_LOOPS, NULL, &simd_avx2};
#endif
