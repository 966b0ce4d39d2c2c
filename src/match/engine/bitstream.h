/* The dense engine. It runs every pattern on every byte, so its cost is bounded by the size of the set, and
 * does not depend on how rare the literals are. cuda/bitstream_table.h explains the algorithm, with an
 * example.
 *
 * Three things keep a large set cheap. Patterns that begin alike share their first ops. The engine abandons a
 * pattern as soon as no position in the block can still match it. And a class's stream is made only when an
 * op first needs it in a block.
 *
 * In UTF-8, a block with multibyte characters is first rewritten with one symbol for each character. A symbol
 * is a byte above 127 that stands for all the characters that are in the same classes. So the engine is
 * exact. The symbols are learnt from the text, which is why a `struct bitstream` that has symbols belongs to
 * one thread. */
#ifndef GPUGREP_MATCH_ENGINE_BITSTREAM_H
#define GPUGREP_MATCH_ENGINE_BITSTREAM_H

#include "match/automaton/program.h"
#include "match/engine/bitstream_pattern.h"
#include "match/engine/bitstream_symbols.h"
#include "match/engine/engine.h"

enum { BITSTREAM_BLOCK = 8 << 10 };

struct bitstream {
    struct bytes table;
    struct symbols *symbols; /* NULL if bytes will do */
};

/* The memory that blocks are run in. All zero is a start. */
struct bitstream_space {
    struct bitstream_run run;
    const struct simd *simd;
    uint64_t *streams, *result;
    size_t capacity, result_words;
    ARRAY(const uint64_t *) classes;
    struct symbol_text rewritten;
    bool is_rewritten;
};

struct bitstream_match {
    uint32_t pattern;
    bool is_exact;
    const uint64_t *bits; /* one for each byte of the block, until the next call */
};

/* The tree's sets must outlive it. Returns NULL if the patterns would take too many ops. */
struct bitstream *bitstream_build(struct pattern_group group, enum bitstream_goal goal);
void bitstream_free(struct bitstream *bitstream);
size_t bitstream_memory(const struct bitstream *bitstream);

/* A kernel runs a bucket's patterns where PFAC has flagged it, and those of these two everywhere. */
enum { FIRST_BUCKET = 0, FINAL_BUCKET = PATTERN_BUCKETS - 1 };

/* There is a bucket for each of the group's patterns. Returns false if they do not fit. */
bool bitstream_build_for_kernel(struct pattern_group group, const uint32_t *buckets, bool screens,
                                struct table *table);

/* Starts on the positions `within` a block. Lines must be whole, with their terminators, and up to 63 bytes
 * of others may come before them. Returns false if the block needs too much memory or too many symbols. */
bool bitstream_begin(struct bitstream_space *space, struct bitstream *bitstream, const struct simd *simd,
                     const uint8_t *block, struct span within, bool is_ascii);

/* Finds the next pattern that matches in the block. */
bool bitstream_next(struct bitstream_space *space, struct bitstream_match *match);

void bitstream_space_free(struct bitstream_space *space);

#endif
