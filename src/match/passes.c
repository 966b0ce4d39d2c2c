#include "match/passes.h"

void run_table(const struct engine *engine, const struct table *table, const uint8_t *text, struct span part,
               struct sink *sink)
{
    for (size_t at = part.start;
         at < part.end && (at = engine->find(table->bytes.items, text, at, part.end)) < part.end;) {
        size_t resume = sink->hit(sink, at, HIT_ACCEPTED);
        at = MAX(resume, at + 1);
    }
}

void run_class_filter(const struct simd *simd, const struct class_filter *class_string, const uint8_t *text,
                      struct span part, struct sink *sink)
{
    uint64_t bitmap[BLOCK_WORDS];
    for (size_t block = part.start; block < part.end;) {
        size_t length = MIN(BLOCK_BYTES, part.end - block), at = length;
        if (simd->classes(class_string, text + block, bitmap_words(length), bitmap))
            at = 0;
        while (at < length && (at = bit_next(bitmap, at, length)) < length) {
            size_t resume = sink->hit(sink, block + at, HIT_ACCEPTED) - block;
            at = MAX(resume, at + 1);
        }
        block += at;
    }
}
