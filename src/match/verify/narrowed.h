/* A copy in UTF-8 of some runs of UTF-16LE, which knows where each of its characters came from. Whatever
 * finds an indicator in plain text finds it in such a copy too. */
#ifndef GPUGREP_MATCH_VERIFY_NARROWED_H
#define GPUGREP_MATCH_VERIFY_NARROWED_H

#include "base/bytes.h"

enum { UNIT_BYTES = 2 };

/* From here to the next segment, each byte of the copy stands for one unit, except in the last character. */
struct narrowed_segment {
    uint32_t narrow, wide;
};

/* All zero is empty. */
struct narrowed {
    struct bytes bytes; /* a margin, and then the copy */
    ARRAY(struct narrowed_segment) segments;
};

static inline uint32_t unit_at(struct text text, size_t at)
{
    return text.bytes[at] | (uint32_t)text.bytes[at + 1] << 8;
}

/* The first is in the lowest bits. */
static inline uint64_t four_units_at(const uint8_t *bytes)
{
    uint64_t units;
    memcpy(&units, bytes, sizeof units);
    return units;
}

/* Adds a run of whole units, and a NUL to part it from the next. Runs must come in rising order. */
void narrowed_add(struct narrowed *copy, struct text wide, struct span run);

/* The copy so far, with margins. There must be a run in it. */
struct text narrowed_text(struct narrowed *copy);

/* Where the character at this place in the copy starts in the wide text. */
size_t narrowed_to_wide(const struct narrowed *copy, size_t at);

/* Where the characters that come from this place in the wide text, or from later, start in the copy. */
size_t narrowed_from_wide(const struct narrowed *copy, size_t at);

void narrowed_clear(struct narrowed *copy);
void narrowed_free(struct narrowed *copy);

/* Whether a match of a pattern that has both forms is in UTF-16LE. */
bool seems_wide(struct text match);

#endif
