#include "base/bits.h"

struct byteset byteset_range(unsigned first, unsigned last)
{
    struct byteset set = {0};
    for (unsigned byte = first; byte <= last; byte++)
        byteset_add(&set, byte);
    return set;
}

struct byteset byteset_union(struct byteset a, struct byteset b)
{
    for (int i = 0; i < 4; i++)
        a.words[i] |= b.words[i];
    return a;
}

struct byteset byteset_intersection(struct byteset a, struct byteset b)
{
    for (int i = 0; i < 4; i++)
        a.words[i] &= b.words[i];
    return a;
}

/* Most sets are one byte, and counting bits is a call where the instruction cannot be assumed. */
unsigned byteset_count(const struct byteset *set)
{
    unsigned count = 0;
    for (int i = 0; i < 4; i++)
        count += set->words[i] & (set->words[i] - 1) ? (unsigned)__builtin_popcountll(set->words[i])
                                                     : set->words[i] != 0;
    return count;
}

void byte_classes_refine(struct byte_classes *classes, const struct byteset *set)
{
    uint16_t renamed[2][256] = {0}; /* new class + 1, by membership and old class */
    classes->count = 0;
    for (unsigned byte = 0; byte < 256; byte++) {
        uint16_t *name = &renamed[byteset_has(set, byte)][classes->of[byte]];
        if (!*name) {
            classes->example[classes->count] = (uint8_t)byte;
            *name = (uint16_t)++classes->count;
        }
        classes->of[byte] = (uint8_t)(*name - 1);
    }
}

/* Most marks are a line apart, and the others are thousands of words apart. */
size_t word_next(const uint64_t *bitmap, size_t index, size_t last)
{
    enum { STRIDE = 8 };
    for (size_t near = index + STRIDE; ++index < last && index < near;)
        if (bitmap[index])
            return index;
    for (const uint64_t *at = bitmap + index;
         index + STRIDE <= last && !(at[0] | at[1] | at[2] | at[3] | at[4] | at[5] | at[6] | at[7]);
         at += STRIDE)
        index += STRIDE;
    while (index < last && !bitmap[index])
        index++;
    return index;
}
