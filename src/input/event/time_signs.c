#include "input/event/time_signs.h"

enum { LANES = 16, BLOCK = 4 * LANES, BEHIND = 2, AHEAD = 5 };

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

/* Every sign has two digits with one byte between them, and that byte is no dot, as it is in an address. */
static inline bool may_have_signs(const uint8_t *block)
{
    vector found = {0};
#pragma GCC unroll 4
    for (int at = 0; at < BLOCK; at += LANES)
        found |= digits_at(block, at) & digits_at(block, at + 2) & (bytes_at(block, at + 1) != '.');
    return ((words)found)[0] | ((words)found)[1];
}

size_t last_sign_of_time(struct text lines)
{
    for (size_t at = ROUND_UP(lines.length, LANES); at > 0;) {
        while (at % BLOCK == 0 && at > BLOCK && at + AHEAD <= lines.length &&
               !may_have_signs(lines.bytes + at - BLOCK))
            at -= BLOCK;
        words signs = signs_at(lines, at -= LANES);
        for (size_t lane = signs[0] | signs[1] ? LANES : 0; lane-- > 0;)
            if (((vector)signs)[lane])
                return at + lane;
    }
    return lines.length;
}
