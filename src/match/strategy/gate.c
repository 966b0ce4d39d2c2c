/* A stretch grows by ever longer steps while a sample after it has a line that passes, so text in which all
 * lines pass costs next to nothing. */
#include "match/strategy/gate.h"

#include "base/tuning.h"

/* The first position within `breadth` of `at` that the gate flags, or SIZE_MAX. It lies in a line that
 * passes. */
static size_t first_flagged(const struct compiled *compiled, struct text text, size_t at, size_t breadth)
{
    uint64_t bitmap[BLOCK_WORDS];
    size_t length = MIN(breadth, text.length - at);
    if (!compiled->simd->classes(&compiled->literals.gate.line_starts, text.bytes + at - 1,
                                 bitmap_words(length), bitmap))
        return SIZE_MAX;
    size_t found = bit_next(bitmap, 0, length);
    return found < length ? at + found : SIZE_MAX;
}

struct span gate_next(const struct compiled *compiled, struct text text, size_t from)
{
    size_t first = SIZE_MAX;
    for (size_t at = from; first == SIZE_MAX; at += BLOCK_BYTES) {
        if (at >= text.length)
            return (struct span){text.length, text.length};
        first = first_flagged(compiled, text, at, BLOCK_BYTES);
    }
    size_t last = first + GATE_SAMPLE;
    for (size_t step = GATE_SAMPLE;
         last < text.length && first_flagged(compiled, text, last, GATE_SAMPLE) != SIZE_MAX; last += step)
        step = MIN(2 * step, GATE_LONGEST_STEP);
    return (struct span){line_start_at(compiled->syntax, text, first),
                         line_end_at(compiled->syntax, text, MIN(last, text.length - 1)) + 1};
}
