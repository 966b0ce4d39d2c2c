#include "base/simd/versions.h"

#ifdef __aarch64__
#include <arm_neon.h>

#define VECTOR_BYTES 16
#define LOOK_UP_IGNORES 0
#define TARGET

typedef uint8x16_t vector;
typedef uint32x4_t vector32;
typedef uint64x2_t vector64;

#define table_of(bytes) vld1q_u8(bytes)
#define look_up(table, index) vqtbl1q_u8(table, index)
#define equal_mask(a, b) mask_of(vceqq_u8(a, b))
#define overlap_mask(a, b) mask_of(vtstq_u8(a, b))
#define disjoint_mask(a, b) mask_of(vceqzq_u8((a) & (b)))
#define top_mask(v) mask_of(vcltzq_s8(vreinterpretq_s8_u8(v)))
#define nonzero_words(v) vaddvq_u64(vtstq_u64(v, v) & (vector64){1, 2})
#define next_words(a, b) vextq_u64(a, b, 1)
#define previous_words(a, b) vextq_u64(a, b, 1)
#define below_words(a, b) vaddvq_u64(vcltq_u64(a, b) & (vector64){1, 2})
#define odd_mask(v) ((uint64_t)vaddvq_u32(((v)&1) << (vector32){0, 1, 2, 3}))
#define trailing_zeros(word) lowest_bit((word) | (uint64_t)1 << 63)
#define rotate(v, n) ((v) >> ((n)&31))
#define sum_eights(v) vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(v)))
#define pick_eight(to, from, indexes)                                                                        \
    vst1_u8(to, vtbl1_u8(vld1_u8(from), vld1_u8((const uint8_t *)(indexes))))
#define minimum(a, b) vminq_u8(a, b)
#define average(a, b) vrhaddq_u8(a, b)

/* A bit for each byte of a comparison's result. */
static inline uint64_t mask_of(vector truths)
{
    vector bits = truths & (vector){1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    return vaddv_u8(vget_low_u8(bits)) | (uint64_t)vaddv_u8(vget_high_u8(bits)) << 8;
}

#include "base/simd/loops.h"

static bool is_supported(void)
{
    return true;
}

const struct simd simd_neon = {"neon", {2, 2, 56, 170}, COMMON_LOOPS, NULL, &simd_neon};
#endif
