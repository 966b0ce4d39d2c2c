#include "match/prefilter/padding.h"

enum { LONGEST_RUN = 32 };

static const uint8_t padding_bytes[PADDING_BYTES] = {'\0', ' '};

struct padding_filter padding_filter_build(const struct text *literals, size_t count)
{
    struct padding_filter filter;
    for (unsigned i = 0; i < PADDING_BYTES; i++) {
        size_t longest = 0;
        for (const struct text *literal = literals; literal < literals + count; literal++) {
            size_t run = 0;
            while (run < literal->length && literal->bytes[run] == padding_bytes[i])
                run++;
            longest = MAX(longest, run < literal->length ? run : LONGEST_RUN);
        }
        filter.lengths[i] = (uint8_t)(longest < LONGEST_RUN ? longest + 1 : 0);
    }
    return filter;
}

/* Each step nearly doubles the length of the runs whose starts are known. */
static void add_runs(const struct simd *simd, uint8_t byte, unsigned length, const uint8_t *block,
                     size_t words, uint64_t *starts)
{
    uint64_t runs[BLOCK_WORDS + 2];
    simd->find_class(&(struct bitstream_class){.test = TEST_BYTE, .byte = byte}, block, words + 1, runs);
    runs[words + 1] = 0;
    for (unsigned known = 1, step; known < length; known += step) {
        step = MIN(known, length - known);
        for (size_t word = 0; word <= words; word++)
            runs[word] &= runs[word] >> step | runs[word + 1] << (64 - step);
    }
    simd->merge_bits(starts, runs, words);
}

uint64_t drop_padding(const struct padding_filter *filter, const struct simd *simd, const uint8_t *block,
                      size_t words, struct padding *padding, uint64_t *bitmap, uint64_t summary)
{
    if (!summary || !(filter->lengths[0] | filter->lengths[1]) || simd->count_bits(bitmap, words) <= words)
        return summary;
    if (!padding->is_known) {
        memset(padding->starts, 0, sizeof padding->starts);
        for (unsigned i = 0; i < PADDING_BYTES; i++)
            if (filter->lengths[i] > 0)
                add_runs(simd, padding_bytes[i], filter->lengths[i], block, words, padding->starts);
        padding->is_known = true;
    }
    for (size_t word = 0; word < words; word++)
        summary &= ~((uint64_t) !(bitmap[word] &= ~padding->starts[word]) << word);
    return summary;
}
