/* Rewrites UTF-8 with one byte for each character, for the classes of one table of bit streams. */
#ifndef GPUGREP_MATCH_ENGINE_BITSTREAM_SYMBOLS_H
#define GPUGREP_MATCH_ENGINE_BITSTREAM_SYMBOLS_H

#include "base/simd/simd.h"
#include "match/engine/bitstream_classes.h"

struct symbols;

/* All zero is a start. */
struct symbol_text {
    struct bytes bytes; /* the symbols, after a text's margin */
    size_t length;
    ARRAY(uint64_t) characters; /* a bit for each byte of the block that starts one */
    ARRAY(struct utf8_bits) bits;
};

/* Returns NULL if no class needs them. Otherwise it takes the classes over, and as it meets new kinds of
 * character, it adds their symbols to the tests: that of class `id` is tests[places[id]]. */
struct symbols *symbols_create(struct intern *classes, const struct ids *places,
                               const struct charsets *charsets, struct bitstream_class *tests);
void symbols_free(struct symbols *symbols);
size_t symbols_memory(const struct symbols *symbols);

/* Grows whenever time goes into what makes later rewriting quicker. */
size_t symbols_learnt(const struct symbols *symbols);

/* Returns false if there are more kinds of character than symbols. */
bool symbols_rewrite(struct symbols *symbols, const struct simd *simd, const uint8_t *block,
                     struct span within, struct symbol_text *out);

#endif
