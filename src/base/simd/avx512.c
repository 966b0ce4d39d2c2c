#include "base/simd/versions.h"

#ifdef __x86_64__
#include <immintrin.h>

#define VECTOR_BYTES 64
#define LOOK_UP_IGNORES 0x70
#define TARGET __attribute__((target("avx512f,avx512bw,bmi,bmi2,popcnt")))

typedef uint8_t vector __attribute__((vector_size(VECTOR_BYTES)));
typedef uint32_t vector32 __attribute__((vector_size(VECTOR_BYTES)));
typedef uint64_t vector64 __attribute__((vector_size(VECTOR_BYTES)));

#define table_of(bytes) ((vector)_mm512_broadcast_i32x4(_mm_loadu_si128((const __m128i *)(bytes))))
#define look_up(table, index) ((vector)_mm512_shuffle_epi8((__m512i)(table), (__m512i)(index)))
#define look_up_words(pair, v)                                                                               \
    ((vector32)_mm512_permutex2var_epi32((__m512i)(pair)[0], (__m512i)(v), (__m512i)(pair)[1]))
#define gather(table, v) ((vector32)_mm512_i32gather_epi32((__m512i)(v), table, sizeof *(table)))
#define sum_products(v, n) ((vector32)_mm512_madd_epi16((__m512i)(v), _mm512_set1_epi32((int)(n))))
#define equal_mask(a, b) ((uint64_t)_mm512_cmpeq_epi8_mask((__m512i)(a), (__m512i)(b)))
#define overlap_mask(a, b) ((uint64_t)_mm512_test_epi8_mask((__m512i)(a), (__m512i)(b)))
#define disjoint_mask(a, b) ((uint64_t)_mm512_testn_epi8_mask((__m512i)(a), (__m512i)(b)))
#define top_mask(v) ((uint64_t)_mm512_movepi8_mask((__m512i)(v)))
#define sum_eights(v) ((vector64)_mm512_sad_epu8((__m512i)(v), _mm512_setzero_si512()))
#define minimum(a, b) ((vector)_mm512_min_epu8((__m512i)(a), (__m512i)(b)))
#define average(a, b) ((vector)_mm512_avg_epu8((__m512i)(a), (__m512i)(b)))
#define nonzero_words(v) ((uint64_t)_mm512_test_epi64_mask((__m512i)(v), (__m512i)(v)))
#define next_words(a, b) ((vector64)_mm512_alignr_epi64((__m512i)(b), (__m512i)(a), 1))
#define previous_words(a, b) ((vector64)_mm512_alignr_epi64((__m512i)(b), (__m512i)(a), 7))
#define below_words(a, b) ((uint64_t)_mm512_cmplt_epu64_mask((__m512i)(a), (__m512i)(b)))
#define deposit(bits, places) _pdep_u64(bits, places)
#define pick_eight pick_eight_by_pshufb
#define odd_mask(v) ((uint64_t)_mm512_test_epi32_mask((__m512i)(v), _mm512_set1_epi32(1)))
#define trailing_zeros(word) _tzcnt_u64(word)
#define rotate(v, n) ((vector32)_mm512_rorv_epi32((__m512i)(v), (__m512i)(n)))

#include "base/simd/loops.h"

static bool is_supported(void)
{
    return CPU_HAS(AVX512BW, "avx512bw") && CPU_HAS(BMI2, "bmi2");
}

const struct simd simd_avx512 = {"avx512", {0.5, 0.5, 40, 105}, COMMON_LOOPS, small_bloom, &simd_avx512};

/* The first generation slows its clock for a while after any 512-bit instruction, which costs the reading,
 * the inflating and even the next process more than the light loops gain. Later ones all have VBMI. */
static bool slows_down(void)
{
    return is_supported() && !CPU_HAS(AVX512_VBMI, "avx512vbmi");
}

static uint64_t narrow_probe(const struct probe_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    return simd_avx2.probe(filter, text, words, out);
}

static uint64_t narrow_chain(const struct chain_filter *filter, const uint8_t *text, size_t words,
                             uint64_t *out)
{
    return simd_avx2.chain(filter, text, words, out);
}

static size_t narrow_count(const uint8_t *text, size_t length, uint8_t byte)
{
    return simd_avx2.count(text, length, byte);
}

static struct survey narrow_survey(const uint8_t *text, size_t length, uint8_t counted)
{
    return simd_avx2.survey(text, length, counted);
}

static void narrow_replace_nuls(uint8_t *text, size_t length, uint8_t byte)
{
    simd_avx2.replace_nuls(text, length, byte);
}

static bool narrow_is_utf8(const uint8_t *text, size_t length)
{
    return simd_avx2.is_utf8(text, length);
}

const struct simd simd_mixed = {
    "mixed",        {0.5, 0.5, 40, 105}, slows_down,   narrow_probe,  buckets,
    classes,        narrow_chain,        grams,        list,          keep_pairs,
    keep_grams,     keep_tails,          narrow_count, narrow_survey, narrow_replace_nuls,
    narrow_is_utf8, BITSTREAM_LOOPS,     small_bloom,  &simd_avx2};
#endif
