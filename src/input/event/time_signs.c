#include "input/event/time_signs.h"

#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { LANES = 16, BLOCK = 3 * LANES, BEHIND = 2, AHEAD = 5 };

typedef int8_t vector __attribute__((vector_size(LANES), aligned(1), may_alias));
typedef uint8_t unsigned_vector __attribute__((vector_size(LANES)));
typedef uint64_t words __attribute__((vector_size(LANES)));

static inline vector bytes_at(const uint8_t *bytes, int shift)
{
    return *(const vector *)(bytes + shift);
}

/* The digits are moved to the lowest signed values, so that one comparison does. */
static inline vector digits_at(const uint8_t *bytes, int shift)
{
    return (vector)((unsigned_vector)bytes_at(bytes, shift) + (0x80 - '0')) < INT8_MIN + 10;
}

/* A lane is set if a sign is at that byte. A host's name such as ip-10-77-20-248 is no date. */
static inline __attribute__((always_inline)) words signs_at(struct text text, size_t at)
{
    uint8_t padded[BEHIND + LANES + AHEAD];
    const uint8_t *bytes = text.bytes + at;
    if (at < BEHIND || text.length - at < LANES + AHEAD) {
        size_t behind = MIN(at, BEHIND);
        memset(padded, 0, sizeof padded);
        memcpy(padded + BEHIND - behind, bytes - behind, behind + MIN(text.length - at, LANES + AHEAD));
        bytes = padded + BEHIND;
    }
    vector first = bytes_at(bytes, 0), mark = bytes_at(bytes, 1), before = digits_at(bytes, -1),
           two_before = before & digits_at(bytes, -2), fifth = digits_at(bytes, 4),
           sixth = digits_at(bytes, 5), clock = (mark == ':') & ~two_before,
           year = (((first == '2') & (mark == '0')) | ((first == '1') & (mark == '9'))) & ~(before | fifth),
           run = two_before & digits_at(bytes, 1) & fifth & sixth,
           date = ((mark == '-') | (mark == '/')) & sixth & (bytes_at(bytes, -2) != '-') &
                  ((bytes_at(bytes, 3) == mark) | (bytes_at(bytes, 4) == mark));
    return (words)(digits_at(bytes, 0) & digits_at(bytes, 2) &
                   (date | (digits_at(bytes, 3) & (clock | year | run))));
}

bool has_sign_of_time(struct text line)
{
    for (size_t at = 0; at < line.length; at += LANES) {
        words signs = signs_at(line, at);
        if (signs[0] | signs[1])
            return true;
    }
    return false;
}

static inline uint64_t bits_of(vector lanes)
{
#ifdef __SSE2__
    return (unsigned)_mm_movemask_epi8((__m128i)lanes);
#else
    words tops = (((words)lanes & 0x8080808080808080) * 0x0002040810204081) >> 56;
    return tops[0] | tops[1] << 8;
#endif
}

/* A looser test that takes far less work, with a bit for each byte: a mark between digits, or a run of
 * exactly four digits, or one of eight. It reads a vector's worth around the block. */
static inline bool may_have_signs(const uint8_t *block)
{
    uint64_t digits = 0, marks = 0;
#pragma GCC unroll 4
    for (int at = 0; at < BLOCK + LANES; at += LANES) {
        vector bytes = bytes_at(block, at - BEHIND);
        digits |= bits_of(digits_at(block, at - BEHIND)) << at;
        marks |= bits_of((bytes == ':') | ((bytes | ('/' ^ '-')) == '/')) << at;
    }
    uint64_t ends = digits & digits >> 2, four = ends & ends >> 1,
             signs = (ends & marks >> 1) | (four & ~(digits << 1 | digits >> 4)) | (four << 2 & four >> 2);
    return signs >> BEHIND << (64 - BLOCK);
}

size_t last_sign_of_time(struct text lines)
{
    for (size_t at = ROUND_UP(lines.length, LANES), tested = at; at > 0;) {
        if (at <= tested && at + LANES <= lines.length) {
            while (at > BLOCK && !may_have_signs(lines.bytes + at - BLOCK))
                at -= BLOCK;
            tested = at - MIN(at, BLOCK);
        }
        words signs = signs_at(lines, at -= LANES);
        for (size_t lane = signs[0] | signs[1] ? LANES : 0; lane-- > 0;)
            if (((vector)signs)[lane])
                return at + lane;
    }
    return lines.length;
}
