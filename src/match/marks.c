#include "match/marks.h"

#include <string.h>

enum { MOST_WORDS_KEPT = 4 << 20 };

void marks_reset(struct marks *marks, size_t length)
{
    if (bitmap_words(length) > marks->words || marks->words > MOST_WORDS_KEPT) {
        free(marks->bits);
        marks->words = bitmap_words(length + length / 8);
        marks->bits = allocate(marks->words, sizeof *marks->bits);
    } else if (marks->count > 0) {
        memset(marks->bits, 0, bitmap_words(marks->length) * sizeof *marks->bits);
    }
    marks->count = 0;
    marks->tally = NULL;
    marks->length = marks->decided = length;
}

size_t marks_between(const struct marks *marks, size_t start, size_t end)
{
    if (start == 0 && end == marks->length)
        return marks->count;
    size_t count = 0;
    for (size_t word = start / 64; marks->count > 0 && word * 64 < end; word++) {
        uint64_t bits = marks->bits[word];
        bits &= word == start / 64 ? UINT64_MAX << start % 64 : UINT64_MAX;
        bits &= word == end / 64 ? ~(UINT64_MAX << end % 64) : UINT64_MAX;
        count += bits ? (size_t)__builtin_popcountll(bits) : 0;
    }
    return count;
}
